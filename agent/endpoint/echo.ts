import type { Subject } from "../../protocol/address.js";
import type { DropReason } from "../../protocol/drop-reasons.js";
import { type Packet, PacketKind, Priority, readTrace, type TraceHop, writeTrace } from "../../protocol/packet.js";
import type { Alarm } from "../../protocol/support/alarms.js";
import { Reader, Writer } from "../../protocol/support/bytes.js";
import { UserError } from "../../protocol/support/errors.js";
import { round } from "../../protocol/support/numbers.js";
import type { EchoResult } from "../../protocol/views.js";
import type { Context } from "../context.js";
import type { Forwarder } from "../forwarding/forwarder.js";
import type { Peer, Peers } from "../peers.js";
import type { SealedTransport } from "./sealed-transport.js";

const MAX_PENDING = 1024;
const REPLY_LIFETIME_MS = 2000;
/** A probe gives up early enough for the node that holds it to say so. */
const PROBE_SHARE_OF_TIMEOUT = 0.75;

export interface EchoOptions {
  trace: boolean;
  timeoutMs: number;
}

interface Pending {
  to: string;
  subject: Subject;
  trace: boolean;
  sentAtMs: number;
  alarm: Alarm;
  done(result: EchoResult): void;
}

/** Ping and traceroute. */
export class Echo {
  private readonly pending = new Map<number, Pending>();
  private nextId: number;

  constructor(
    private readonly context: Context,
    private readonly peers: Peers,
    private readonly transport: SealedTransport,
    private readonly forwarder: Forwarder,
  ) {
    this.nextId = context.boot;
  }

  probe(to: string, subject: Subject, { trace, timeoutMs }: EchoOptions, done: Pending["done"]): void {
    if (this.pending.size >= MAX_PENDING) throw new UserError(`${MAX_PENDING} pings already wait for an answer.`);
    const id = this.nextId++ % 2 ** 32;
    const sentAtMs = this.context.now();
    const alarm = this.context.alarms.create(() =>
      this.finish(id, { reason: this.peers.get(subject) ? "timeout" : "unknown-destination" }),
    );
    alarm.after(timeoutMs);
    this.pending.set(id, { to, subject, trace, sentAtMs, alarm, done });
    this.transport.send({
      kind: PacketKind.echo,
      to: subject,
      body: new Writer().uint(4, id).finish(),
      priority: Priority.normal,
      // The notice of a drop cannot read the sealed id, so it quotes the flow.
      flow: id & 255,
      trace: trace ? [] : undefined,
      expiresAtMs: sentAtMs + PROBE_SHARE_OF_TIMEOUT * timeoutMs,
    });
  }

  handleProbe(packet: Packet, body: Buffer): void {
    const writer = new Writer().uint(4, new Reader(body).uint(4)).uint(1, packet.hops);
    this.transport.send({
      kind: PacketKind.echoReply,
      to: packet.source,
      body: writeTrace(writer, packet.trace ?? []).finish(),
      priority: Priority.normal,
      expiresAtMs: this.context.now() + REPLY_LIFETIME_MS,
    });
  }

  handleReply(body: Buffer, from: Peer): void {
    const reader = new Reader(body);
    const id = reader.uint(4);
    const pending = this.pending.get(id);
    if (!pending || this.peers.get(pending.subject) !== from) return;
    const rttMs = round(this.context.now() - pending.sentAtMs, 2);
    this.finish(id, {
      reached: true,
      rttMs,
      hops: reader.uint(1),
      path: pathOf(readTrace(reader), from.certificate.id),
    });
  }

  /** Tells the source of a traced packet how far it came, back along the same hops. */
  reportEnd(packet: Packet, reason: DropReason): void {
    const { address, identity } = this.context;
    const trace = packet.trace ?? [];
    const writer = new Writer()
      .uint(1, packet.flow)
      .counted(1, Buffer.from(reason))
      .counted(1, Buffer.from(identity.certificate.id));
    const back = trace.slice(1).map((hop) => identity.fleet.addressOf(hop.id));
    this.forwarder.originateUnsealed({
      kind: PacketKind.traceEnded,
      destination: packet.source,
      route: [...new Set([address, ...back.reverse()])],
      payload: writeTrace(writer, trace).finish(),
    });
  }

  handleEnd(payload: Buffer): void {
    const reader = new Reader(payload);
    const flow = reader.uint(1);
    const word = (): string =>
      reader
        .counted(1)
        .toString("latin1")
        .replace(/[^\w-]/g, "?");
    const [reason, droppedAt] = [word(), word()];
    const path = pathOf(readTrace(reader), droppedAt);
    for (const [id, pending] of this.pending) {
      if (pending.trace && (id & 255) === flow) this.finish(id, { reason, droppedAt, path });
    }
  }

  private finish(id: number, result: Partial<EchoResult>): void {
    const pending = this.pending.get(id);
    if (!pending) return;
    this.pending.delete(id);
    pending.alarm.cancel();
    pending.done({
      to: pending.to,
      reached: false,
      rttMs: null,
      hops: null,
      path: [],
      reason: null,
      droppedAt: null,
      ...result,
    });
  }
}

function pathOf(trace: TraceHop[], end: string): EchoResult["path"] {
  return trace.map((hop, index) => ({ from: hop.id, to: trace[index + 1]?.id ?? end, method: hop.method }));
}
