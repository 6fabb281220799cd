import type { Address } from "../../protocol/address.js";
import {
  type GroupContent,
  type MessageNumber,
  SEED_BYTES,
  sealGroupMessage,
  wrapSeed,
} from "../../protocol/group-packets.js";
import { PacketKind, Priority } from "../../protocol/packet.js";
import type { Alarm } from "../../protocol/support/alarms.js";
import type { Mesh } from "../mesh.js";

const TRIES = 3;
const LEAST_RETRY_MS = 150;
const MOST_RETRY_MS = 2000;
/** Receipts may take this much longer than the deadline. */
const GRACE_MS = 1500;

export interface Dispatch {
  id: MessageNumber;
  content: GroupContent;
  members: Address[];
  hasTree(): boolean;
  /** For each member, the time within which it had the message, or undefined. */
  done(outcome: Map<Address, number | undefined>): void;
}

/** One message on its way to a session's members. It goes again to those whose receipts are missing. */
export class GroupMessage {
  private readonly outcome: Map<Address, number | undefined>;
  private readonly seed: Buffer;
  private readonly fragments: Buffer[];
  private readonly sentAtMs: number;
  private readonly alarm: Alarm;

  constructor(
    private readonly mesh: Mesh,
    private readonly dispatch: Dispatch,
  ) {
    const { context } = mesh;
    this.outcome = new Map(dispatch.members.map((member) => [member, undefined]));
    this.seed = context.random.bytes(SEED_BYTES);
    this.fragments = sealGroupMessage(context.identity, dispatch.id, this.seed, dispatch.content);
    this.sentAtMs = context.now();
    this.alarm = context.alarms.create(() => this.step());
    this.alarm.after(0);
  }

  /** `returnMs` is what the receipt is known to have spent on its way back. */
  confirm(member: Address, returnMs: number): void {
    if (!this.outcome.has(member)) return;
    const withinMs = Math.max(0, this.mesh.context.now() - this.sentAtMs - returnMs);
    this.outcome.set(member, Math.min(withinMs, this.outcome.get(member) ?? Infinity));
    if (this.missing().length === 0) this.alarm.within(0);
  }

  /** It has left, so nothing more is owed to it. */
  excuse(member: Address): void {
    if (this.outcome.get(member) === undefined) this.outcome.delete(member);
    if (this.missing().length === 0) this.alarm.within(0);
  }

  private missing(): Address[] {
    return [...this.outcome].flatMap(([member, withinMs]) => (withinMs === undefined ? [member] : []));
  }

  private step(): void {
    const {
      content: { deadlineMs },
      done,
    } = this.dispatch;
    const leftMs = this.sentAtMs + deadlineMs - this.mesh.context.now();
    const missing = this.missing();
    if (missing.length === 0 || leftMs <= -GRACE_MS + 1) return done(this.outcome);
    const retryMs = Math.min(MOST_RETRY_MS, Math.max(LEAST_RETRY_MS, deadlineMs / TRIES));
    this.alarm.after(leftMs > retryMs + 1 ? retryMs : leftMs + GRACE_MS);
    if (leftMs > 0) this.transmit(missing);
  }

  private transmit(members: Address[]): void {
    const { context, peers, forwarder } = this.mesh;
    const { fleet, certificate } = context.identity;
    const { id, content, hasTree } = this.dispatch;
    const legs = members.flatMap((destination) => {
      const peer = peers.get(destination);
      if (!peer) this.mesh.lookUp(destination, false);
      return peer
        ? [{ destination, key: wrapSeed(fleet.crypto, this.seed, id, peers.secretWith(peer), context.address) }]
        : [];
    });
    const common = {
      kind: PacketKind.group,
      priority: certificate.priorityClass === "normal" ? Priority.normal : Priority.urgent,
      flow: id.session % 256,
      hopLimit: context.settings.hopLimit,
      onTree: hasTree(),
      expiresAtMs: this.sentAtMs + content.deadlineMs,
    };
    this.fragments.forEach((payload, index) => {
      if (index === 0) forwarder.originateGroup({ ...common, payload, certificate: certificate.bytes }, legs);
      else
        forwarder.originateGroup(
          { ...common, payload },
          legs.map(({ destination }) => ({ destination, key: undefined })),
        );
    });
    context.statistics.counters.packetsSent += this.fragments.length;
  }
}
