import type { Address, Subject } from "../../protocol/address.js";
import { type Down, MAX_REPORTED_NEIGHBORS, type UplinkMessage } from "../../protocol/control.js";
import type { Packet } from "../../protocol/packet.js";
import type { Alarm } from "../../protocol/support/alarms.js";
import { BoundedMap } from "../../protocol/support/bounded-map.js";
import { round } from "../../protocol/support/numbers.js";
import { TokenBucket } from "../../protocol/support/token-bucket.js";
import type { Context } from "../context.js";
import type { FlowTable } from "../forwarding/flow-table.js";
import { Grade, type NeighborTable } from "../neighbors/neighbor-table.js";
import type { OwnPosition } from "../own-position.js";
import type { Peer, Peers } from "../peers.js";
import type { ControlChannel } from "./control-channel.js";

const ASK_AGAIN_MS = 1000;
const MAX_QUESTIONS = 1024;

interface Question {
  askedAtMs: number;
  answered: boolean;
}

/** Reports to the controller and asks it for positions and routes, without ever waiting long. */
export class ControllerClient {
  private readonly positionQuestions = new BoundedMap<Subject, Question>(MAX_QUESTIONS);
  private readonly routeQuestions = new BoundedMap<Address, Question>(MAX_QUESTIONS);
  private readonly budget = new TokenBucket(50, 100);
  private readonly reportAlarm: Alarm;
  private owesCertificate = true;
  /** A question has timed out and nothing has come since. Packets do not wait while this holds. */
  private isUnresponsive = false;
  private lastHeardMs = -Infinity;

  constructor(
    private readonly context: Context,
    private readonly channel: ControlChannel,
    private readonly position: OwnPosition,
    private readonly neighbors: NeighborTable,
    private readonly peers: Peers,
    private readonly flows: FlowTable,
  ) {
    const { reportIntervalMs } = context.settings;
    this.reportAlarm = context.alarms.every(
      reportIntervalMs,
      () => this.report(),
      reportIntervalMs * context.random.fraction(),
    );
  }

  /** Returns true while the answer is worth waiting for. */
  askPosition(subject: Subject): boolean {
    return this.ask(this.positionQuestions, subject, { type: "locate", subject });
  }

  askRoute({ source, destination, carry, expiresAtMs }: Packet): boolean {
    const carryMs = carry ? { carryMs: Math.round(expiresAtMs - this.context.now()) } : {};
    return this.ask(this.routeQuestions, destination, { type: "route", source, destination, ...carryMs });
  }

  /** The controller may not know us. */
  introduce(): void {
    this.owesCertificate = true;
    this.reportAlarm.within(0);
  }

  heard(): void {
    this.isUnresponsive = false;
    this.lastHeardMs = this.context.now();
  }

  handleLocation(message: Down<"location">): Peer | undefined {
    answer(this.positionQuestions, message.subject);
    const peer = message.certificate ? this.peers.learn(message.certificate) : undefined;
    peer?.locate(message.motion ?? undefined, this.context.now() - message.ageMs);
    return peer;
  }

  handleFlow({ destination, source, relays, priority, idleMs, hardMs }: Down<"flow">): void {
    answer(this.routeQuestions, destination);
    const peer = this.peers.get(destination);
    if (peer) peer.partition = undefined;
    const addresses = relays.map((id) => this.peers.addressOf(id));
    this.flows.install({ destination, source, relays: addresses, priority, idleMs, hardMs, origin: "controller" });
  }

  handleNoRoute({ destination, carriers }: Down<"no-route">): void {
    answer(this.routeQuestions, destination);
    const peer = this.peers.get(destination);
    if (peer)
      peer.partition = { carriers: carriers?.map((id) => this.peers.addressOf(id)), learntAtMs: this.context.now() };
  }

  private ask(questions: BoundedMap<Subject, Question>, subject: Subject, message: UplinkMessage): boolean {
    const nowMs = this.context.now();
    const { controllerTimeoutMs } = this.context.settings;
    let question = questions.get(subject);
    if (question && !question.answered && nowMs - question.askedAtMs >= controllerTimeoutMs) {
      question.answered = true;
      this.isUnresponsive ||= this.lastHeardMs < question.askedAtMs;
    }
    if (!this.channel.isOpen) return false;
    if (!question || nowMs - question.askedAtMs > controllerTimeoutMs + ASK_AGAIN_MS) {
      if (!this.budget.take(nowMs)) return false;
      question = { askedAtMs: nowMs, answered: false };
      questions.set(subject, question);
      this.channel.send(message);
    }
    return !question.answered && !this.isUnresponsive;
  }

  /** A report is never queued: after an outage it would only be a stale position. */
  private report(): void {
    if (!this.channel.isOpen) return;
    const neighbors = this.neighbors
      .links()
      .filter((link) => link.grade <= Grade.marginal)
      .sort((a, b) => a.grade - b.grade || b.neighbor.quality - a.neighbor.quality)
      .slice(0, MAX_REPORTED_NEIGHBORS)
      .map(({ neighbor }): [Address, number] => [neighbor.address, Math.round(100 * neighbor.quality)]);
    // An envelope carries the certificate anyway.
    const withCertificate = this.owesCertificate && this.channel.hasUplink;
    this.owesCertificate &&= !withCertificate;
    this.channel.send({
      type: "report",
      ...(withCertificate && { certificate: this.context.identity.certificate.bytes }),
      motion: this.position.motion() ?? null,
      rangeM: round(this.neighbors.range.usableM, 0),
      neighbors,
    });
  }
}

function answer(questions: Map<Subject, Question>, subject: Subject): void {
  const question = questions.get(subject);
  if (question) question.answered = true;
}
