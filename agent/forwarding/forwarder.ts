import type { Address } from "../../protocol/address.js";
import type { DropReason } from "../../protocol/drop-reasons.js";
import { decodePacket, encodePacket, makePacket, type Packet, type PacketFields } from "../../protocol/packet.js";
import { randomUint } from "../../protocol/ports.js";
import type { Context } from "../context.js";
import type { HopObserver } from "../link/hop-sender.js";
import { type Transit, transitOf } from "../link/transit.js";
import type { Neighbor } from "../neighbors/neighbor.js";
import { Grade, type NeighborTable } from "../neighbors/neighbor-table.js";
import { HANDFUL, type Strangers } from "../neighbors/strangers.js";
import type { FlowTable } from "./flow-table.js";
import type { Choice, NextHop } from "./next-hop.js";
import { type Finders, isWorthASearch, Recovery } from "./recovery.js";
import { SeenPackets } from "./seen-packets.js";
import { WaitingRoom } from "./waiting-room.js";

const MAX_WAITING = 1024;
const MAX_CARRIED = 4096;
const UNSEALED_LIFETIME_MS = 1000;
/** After this many time-outs on the only way forward, a search for another begins. */
const TIMEOUTS_TO_SEARCH = 3;

/** What the forwarder asks of the rest of the agent. */
export interface ForwarderLinks extends Finders {
  deliver(packet: Packet, from: Neighbor | undefined): void;
  linkAppeared(): void;
  /** A traced packet ends here. */
  traceEnded(packet: Packet, reason: DropReason): void;
}

/** Takes each packet through the steps of docs/architecture.md until it is passed on, delivered or dropped. */
export class Forwarder implements HopObserver {
  private readonly seen = new SeenPackets();
  private readonly waiting: WaitingRoom<Transit>;
  private readonly carried: WaitingRoom<Transit>;
  private readonly recovery: Recovery;
  private readonly stream: number;
  private sequence = 0;

  constructor(
    private readonly context: Context,
    private readonly neighbors: NeighborTable,
    private readonly strangers: Strangers,
    private readonly flows: FlowTable,
    private readonly nextHop: NextHop,
    private readonly links: ForwarderLinks,
  ) {
    this.recovery = new Recovery(context, strangers, nextHop, links);
    this.stream = randomUint(context.random, 6);
    const guests = {
      sinceMs: (transit: Transit) => transit.arrivedAtMs,
      priority: (transit: Transit) => transit.packet.priority,
      retry: (transit: Transit) => this.route(transit),
      evicted: (transit: Transit) => this.drop(transit, "store-full"),
    };
    this.waiting = new WaitingRoom(context.alarms, MAX_WAITING, guests);
    this.carried = new WaitingRoom(context.alarms, MAX_CARRIED, guests);
    for (const { key, value, ageMs } of context.store.load("carried")) {
      const packet = decodePacket(value, context.now() - ageMs);
      this.carried.add(packet.destination, { ...transitOf(packet, context.now()), storeKey: key });
    }
  }

  get waitingCount(): number {
    return this.waiting.size + this.carried.size;
  }

  /** Sends a packet that this node made. */
  originate(packet: Packet): void {
    if (packet.destination === this.context.address) {
      this.context.alarms.create(() => this.links.deliver(packet, undefined)).after(0);
      return;
    }
    this.seen.check(packet);
    this.route(transitOf(packet, this.context.now()));
  }

  /** Sends a packet that relays may read, along `route` if it has one. */
  originateUnsealed(fields: Pick<PacketFields, "kind" | "destination" | "payload" | "route">): void {
    this.originate(this.unsealed(fields));
  }

  /** Sends a packet over one link, and nowhere else. */
  sendToNeighbor(neighbor: Neighbor, kind: number, payload: Buffer): void {
    const packet = this.unsealed({ kind, destination: neighbor.address, payload, hopLimit: 1 });
    this.send(transitOf(packet, this.context.now()), { neighbor, method: "direct" });
  }

  receive(packet: Packet, from: Neighbor): void {
    const { address } = this.context;
    const transit = transitOf(packet, this.context.now(), from.address);
    const sighting = this.seen.check(packet, from.address);
    if (sighting === "copy") {
      this.context.statistics.drop("duplicate");
    } else if (packet.destination === address) {
      this.links.deliver(packet, from);
    } else {
      if (sighting === "looped" && packet.perimeter) packet.perimeter.hopsLeft = 0;
      transit.looped = sighting === "looped" && !packet.perimeter;
      if (transit.looped && !packet.route) this.nextHop.forgetRoutes(transit);
      // Our own packet, on its way back from a void: the next ones can take this route from here.
      const place = packet.source === address ? (packet.route?.indexOf(address) ?? -1) : -1;
      if (packet.route && place > 0) this.nextHop.installMeshPath(packet.destination, packet.route.slice(place + 1));
      this.route(transit);
    }
  }

  /** There is news of a destination, or of the whole neighbourhood. */
  wake(destination?: Address): void {
    this.waiting.wake(destination);
    this.carried.wake(destination);
    for (const neighbor of this.neighbors.all()) neighbor.sender.offerDiversion();
  }

  linkReady(): void {
    this.links.linkAppeared();
    this.waiting.wake();
    this.carried.wake();
  }

  passedOn(transit: Transit): void {
    if (transit.packet.source !== this.context.address) this.context.statistics.counters.packetsForwarded++;
    this.release(transit);
  }

  divert(transit: Transit, timeouts: number): boolean {
    if (transit.packet.hopLimit === 1 || timeouts < 2 * transit.diversions + 1) return false;
    const choice = this.nextHop.choose(transit, Grade.marginal) ?? this.nextHop.byMeshPath(transit);
    if (choice) {
      this.context.statistics.counters.diversions++;
      transit.diversions++;
      this.send(transit, choice);
    } else if (
      timeouts >= TIMEOUTS_TO_SEARCH &&
      isWorthASearch(transit.packet) &&
      !this.links.askRoute(transit.packet)
    ) {
      // Silence may mean a busy channel, which a flood would only make worse.
      this.links.seek(transit.packet.destination, this.strangers.crowd > HANDFUL ? "nearby" : "soon");
    }
    return choice !== undefined;
  }

  returned(transit: Transit): void {
    this.route(transit);
  }

  drop(transit: Transit, reason: DropReason): void {
    this.release(transit);
    this.context.statistics.drop(reason);
    this.context.host.dropped?.(reason, transit.packet.payload);
    if (transit.packet.trace) this.links.traceEnded(transit.packet, reason);
  }

  private route(transit: Transit): void {
    const { packet } = transit;
    if (packet.expiresAtMs <= this.context.now()) return this.drop(transit, "no-route");
    if (packet.hops >= packet.hopLimit) return this.drop(transit, "hop-limit");
    packet.target = this.nextHop.targetOf(transit);

    const choice = this.nextHop.choose(transit, Grade.marginal) ?? this.recovery.recover(transit);
    if (choice && (packet.hopLimit > 1 || choice.neighbor.address === packet.destination)) this.send(transit, choice);
    else if (isWorthASearch(packet)) this.hold(transit);
    else this.drop(transit, "no-route");
  }

  private send(transit: Transit, choice: Choice): void {
    const { packet } = transit;
    const leaving = makePacket(packet);
    leaving.hops++;
    leaving.route = choice.route;
    leaving.perimeter = choice.perimeter;
    if (packet.trace)
      leaving.trace = [...packet.trace, { id: this.context.identity.certificate.id, method: choice.method }];
    if (choice.method === "greedy" && isWorthASearch(packet)) {
      this.strangers.improveOn(this.neighbors.link(choice.neighbor.address), packet.destination, packet.target);
    }
    if (choice.flow) this.flows.countUse(choice.flow, packet.payload.length);
    if (choice.flow && this.flows.isDueForRenewal(choice.flow)) this.links.askRoute(packet);
    transit.leaving = leaving;
    choice.neighbor.sender.send(transit);
  }

  private hold(transit: Transit): void {
    const { packet } = transit;
    if (packet.carry && transit.storeKey === undefined) {
      transit.storeKey = `${packet.stream}.${packet.sequence}`;
      this.context.store.put("carried", transit.storeKey, encodePacket(packet, this.context.now()));
    }
    (packet.carry ? this.carried : this.waiting).add(packet.destination, transit);
  }

  private release(transit: Transit): void {
    if (transit.storeKey !== undefined) this.context.store.remove("carried", transit.storeKey);
    transit.storeKey = undefined;
  }

  private unsealed(fields: Omit<PacketFields, "source" | "expiresAtMs">): Packet {
    this.sequence = (this.sequence + 1) % 2 ** 32;
    const expiresAtMs = this.context.now() + UNSEALED_LIFETIME_MS;
    return makePacket({
      ...fields,
      source: this.context.address,
      stream: this.stream,
      sequence: this.sequence,
      expiresAtMs,
    });
  }
}
