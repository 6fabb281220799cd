// The ways of choosing a next hop from what this node already knows.
import type { Address } from "../../protocol/identity/address.js";
import { shortAddress } from "../../protocol/wire/beacon.js";
import { sessionOf } from "../../protocol/wire/group-packets.js";
import { MAX_ROUTE_HOPS, type Target } from "../../protocol/wire/packet.js";
import { PacketKind } from "../../protocol/wire/packet-kinds.js";
import type { HopMethod } from "../../protocol/wire/trace.js";
import { advance, distanceM, speedMps } from "../../support/geometry.js";
import type { Candidates } from "../link/candidates.js";
import type { Neighbor } from "../link/neighbor.js";
import { Grade, isPlaced, type NeighborTable } from "../link/neighbor-table.js";
import type { Context } from "../node/context.js";
import type { OwnPosition } from "../node/own-position.js";
import { FRESH_PATH_MS, type Peers } from "../node/peers.js";
import type { Backhaul } from "./backhaul.js";
import { BulkReturns } from "./bulk-returns.js";
import { relayRoundCorner } from "./corners.js";
import type { Choice, Course, RoutedPacket } from "./decision.js";
import type { FlowEntry, FlowTable } from "./flow-table.js";
import { Greedy } from "./greedy.js";
import { walkPerimeter } from "./perimeter.js";
import { hasCircularRoute, hasRetreatedTo } from "./trail.js";

/** A moving destination states its position every 6 s, so this allows for one lost update. */
const MOVING_POSITION_VALID_MS = 15_000;
const STANDING_POSITION_VALID_MS = 120_000;
const MAX_EXTRAPOLATION_MS = 15_000;
/** For this long a packet is not sent back, or the way that made it loop. Later the map has changed. */
const MEMORY_MS = 500;
/** A carried packet heads for the last known position once a search has had this long. */
const SETTLE_FOR_OLD_POSITION_MS = 1000;

/** It ranks below the controller's entries, and ends soon, since nobody predicts when its path will break. */
const MESH_FLOW = { priority: 10, idleMs: 3000, hardMs: 10_000, origin: "mesh" } as const;

export class NextHop {
  readonly bulkReturns = new BulkReturns();
  private readonly greedy: Greedy;

  constructor(
    private readonly context: Context,
    private readonly position: OwnPosition,
    private readonly neighbors: NeighborTable,
    private readonly candidates: Candidates,
    private readonly peers: Peers,
    private readonly flows: FlowTable,
    private readonly backhaul: Backhaul,
  ) {
    this.greedy = new Greedy(context, neighbors, candidates);
  }

  /** Tree or source route, flow table, then the backhaul or position. Links worse than `worstGrade` are left out. */
  choose(packet: RoutedPacket, course: Readonly<Course>, worstGrade: number): Choice | undefined {
    const { destination, kind, hops } = packet;
    const { route } = course;
    // The old RSU may still be in reach, but it has to learn the way through the new one.
    const first =
      kind === PacketKind.handover && hops === 0 ? this.byRsu(worstGrade) : this.byTree(packet, course, worstGrade);
    if (first) return first;
    const ahead = route?.includes(this.context.address)
      ? route.slice(route.indexOf(this.context.address) + 1)
      : undefined;
    const onRoute = ahead && this.along(ahead, destination, worstGrade);
    if (route && onRoute) return { neighbor: onRoute, method: "source-route", route };
    const byFlow = this.byFlow(packet, course, worstGrade);
    if (byFlow) return byFlow;
    // A route that leads round a void is not given up for a moment's silence: greedy would lead back in.
    if (ahead && this.along(ahead, destination, Grade.doubted)) return undefined;
    if (!course.backhaul) return this.byPosition(packet, course, worstGrade);
    const direct = (grade: number): Choice | undefined => {
      const neighbor = this.along([], destination, grade);
      return neighbor && { neighbor, method: "direct" };
    };
    return direct(Grade.reliable) ?? this.byRsu(worstGrade) ?? direct(worstGrade);
  }

  /** If a hop of a route is so long that two would take less airtime, puts a relay into the route. */
  shorten(choice: Choice, packet: RoutedPacket, { from }: Readonly<Course>): Choice {
    const { neighbor, route } = choice;
    const link = route && this.neighbors.link(neighbor.address);
    if (!route || !link || !this.greedy.isWorthSplitting(link)) return choice;
    const [own, target] = [this.position.motion(), neighbor.motion()];
    const request = {
      destination: neighbor.address,
      exclude: from,
      visited: packet.visited,
      worstGrade: Grade.reliable,
    };
    const relay = own && target && this.greedy.choose({ ...request, own, target })?.neighbor;
    if (!relay || relay === neighbor || !this.areLinked(relay, neighbor)) return choice;
    const place = route.indexOf(this.context.address) + 1;
    if (route.includes(relay.address))
      return route.indexOf(relay.address) < place ? choice : { ...choice, neighbor: relay };
    return route.length < MAX_ROUTE_HOPS
      ? { ...choice, neighbor: relay, route: route.toSpliced(place, 0, relay.address) }
      : choice;
  }

  /** If a shadow is about to end the chosen hop, puts a relay before it. One to the destination serves later packets too. */
  roundCorner(choice: Choice, packet: RoutedPacket): Choice {
    const { neighbor: next, perimeter, flow } = choice;
    const { address } = this.context;
    if (perimeter || flow?.tree || packet.hopLimit === 1) return choice;
    const relay = relayRoundCorner(this.neighbors, next, packet, (other) => this.areLinked(other, next));
    const neighbor = this.neighbors.get(relay ?? -1);
    if (!neighbor) return choice;
    const isLast = next.address === packet.destination;
    const old = choice.route ?? [address];
    const behind = old.slice(0, old.indexOf(address) + 1);
    const ahead = isLast ? [] : old.includes(next.address) ? old.slice(old.indexOf(next.address)) : [next.address];
    const route = [...behind, neighbor.address, ...ahead];
    if (route.length > MAX_ROUTE_HOPS || hasCircularRoute({ route, destination: packet.destination })) return choice;
    if (isLast) this.installMeshPath(packet.destination, [neighbor.address]);
    return { ...choice, neighbor, route, method: "source-route" };
  }

  /** Whether the controller has just said that no path leads to the destination. */
  isPartitioned(packet: RoutedPacket): boolean {
    return (
      this.context.now() - (this.peers.get(packet.destination)?.partition?.learntAtMs ?? -Infinity) <= FRESH_PATH_MS
    );
  }

  /** Toward the vehicle that the controller expects to meet the destination first; "keep" if that is this one. */
  byCarrier(packet: RoutedPacket): Choice | "keep" | undefined {
    const { carry, destination } = packet;
    const carriers = carry && this.isPartitioned(packet) && this.peers.get(destination)?.partition?.carriers;
    if (!carriers) return undefined;
    return this.byRelays(carriers, destination, Grade.marginal, "carrier", undefined) ?? "keep";
  }

  /** The path that a query or a recent packet took, as a new flow entry. It needs no geometry. */
  byMeshPath(packet: RoutedPacket): Choice | undefined {
    const { destination } = packet;
    const peer = this.peers.get(destination);
    const path = peer?.hasFreshPath(this.context.now()) && peer.path;
    if (!path) return undefined;
    if (!this.along(path.relays, destination, Grade.marginal)) return undefined;
    const flow = this.installMeshPath(destination, path.relays);
    return this.byRelays(path.relays, destination, Grade.marginal, "mesh-path", flow);
  }

  installMeshPath(destination: Address, relays: Address[]): FlowEntry | undefined {
    return this.flows.install({ ...MESH_FLOW, destination, relays });
  }

  /** Forgets the routes that sent this packet in a circle. */
  forgetRoutes(packet: RoutedPacket): void {
    const recently = this.context.now() - MEMORY_MS;
    for (const entry of this.flows.matching(packet.source, packet.destination)) {
      if (entry.packets > 0 && entry.installedAtMs < recently) this.flows.remove(entry);
    }
    const peer = this.peers.get(packet.destination);
    if (peer?.path && peer.path.learntAtMs < recently) peer.path = undefined;
  }

  /** The neighbour has sent this packet back, so the next would only follow it. */
  forgetRoutesThrough(neighbor: Address, { source, destination }: RoutedPacket): void {
    for (const entry of this.flows.matching(source, destination))
      if (entry.relays[0] === neighbor && entry.origin !== "return") this.flows.remove(entry);
  }

  /** Starts a perimeter walk, or goes on with the packet's own. */
  byPerimeter({ target, perimeter, from }: Readonly<Course>, worstGrade: number): Choice | undefined {
    const own = this.position.motion();
    if (!own || !target) return undefined;
    const placed = this.neighbors.links().filter(isPlaced);
    const step = walkPerimeter({
      address: this.context.address,
      own,
      target,
      edges: placed
        .filter((link) => link.grade <= worstGrade)
        .map(({ neighbor, offset }) => ({ address: neighbor.address, offset })),
      cameFrom: placed.find((link) => link.neighbor.address === from)?.offset,
      state: perimeter,
    });
    const neighbor = step && this.neighbors.get(step.next);
    return step && neighbor && { neighbor, method: "perimeter", perimeter: step.state };
  }

  /** Among buildings, the way to a place that is out of range seldom leads straight toward it. */
  isMisleading({ target }: Readonly<Course>): boolean {
    const { shadows, range } = this.neighbors;
    const own = shadows.isBuiltUp ? this.position.motion() : undefined;
    return own !== undefined && target !== undefined && shadows.map.effectiveM(own, target) > range.usableM;
  }

  /** Whether the packet has come to where its destination was thought to be. */
  isAtTarget({ target }: Readonly<Course>): boolean {
    const own = this.position.motion();
    return own !== undefined && target !== undefined && distanceM(own, target) < this.neighbors.range.usableM / 2;
  }

  /** The destination's position: the packet's, or ours if that is newer. */
  targetOf(packet: RoutedPacket, course: Readonly<Course>): Target | undefined {
    const peer = this.peers.get(packet.destination);
    if (!peer || peer.locatedAtMs < (course.target?.knownAtMs ?? -Infinity)) return course.target;
    const { track } = peer;
    if (!track) return undefined;
    const nowMs = this.context.now();
    const ageMs = nowMs - track.atMs;
    const validMs =
      speedMps(track) < 1 ? STANDING_POSITION_VALID_MS : Math.max(MOVING_POSITION_VALID_MS, peer.preservedMs);
    const settles = packet.carry && nowMs - course.arrivedAtMs > SETTLE_FOR_OLD_POSITION_MS;
    if (ageMs > validMs && !settles && !course.target) return undefined;
    const leadMs =
      this.context.settings.nextHopRule === "published" ? peer.preservedMs : Math.min(ageMs, MAX_EXTRAPOLATION_MS);
    const { lat, lon } = advance(track, leadMs);
    return { lat, lon, knownAtMs: track.atMs };
  }

  /** In a crowd two nodes side by side may have no link, and a route through both would be lost there. */
  private areLinked({ beacon }: Neighbor, other: Neighbor): boolean {
    const listed = shortAddress(other.address);
    return beacon.heard.some((entry) => entry.shortAddress === listed) || this.candidates.isAllLinked;
  }

  private byRsu(worstGrade: number): Choice | undefined {
    const neighbor = this.backhaul.entrance(worstGrade);
    return neighbor && { neighbor, method: "backhaul" };
  }

  private byTree(packet: RoutedPacket, course: Readonly<Course>, worstGrade: number): Choice | undefined {
    const [flow] = course.onTree ? this.flows.matching(packet.source, sessionOf(packet.payload)) : [];
    const next = flow?.tree?.next.get(packet.destination);
    const neighbor = next === undefined ? undefined : this.along([], next, worstGrade);
    return flow && neighbor && { neighbor, method: "tree", flow };
  }

  private byFlow(packet: RoutedPacket, course: Readonly<Course>, worstGrade: number): Choice | undefined {
    const { source, destination } = packet;
    const hasJustLooped = course.looped && this.context.now() - course.arrivedAtMs < MEMORY_MS;
    for (const flow of this.flows.matching(source, destination)) {
      // Two entries can lead to each other.
      if (hasJustLooped && flow.relays[0] === course.from) continue;
      const choice = this.byRelays(
        flow.relays,
        destination,
        worstGrade,
        flow.origin === "mesh" ? "mesh-path" : "flow",
        flow,
      );
      if (choice) return choice;
      if (!flow.meets && !this.along(flow.relays, destination, Grade.doubted)) this.flows.remove(flow);
    }
    return undefined;
  }

  private byRelays(
    relays: Address[],
    destination: Address,
    worstGrade: number,
    method: HopMethod,
    flow: FlowEntry | undefined,
  ): Choice | undefined {
    const neighbor = this.along(relays, destination, worstGrade);
    return neighbor && { neighbor, method, route: [this.context.address, ...relays], ...(flow && { flow }) };
  }

  /** The next node of a route, or a later one that has a better link. */
  private along(relays: Address[], destination: Address, worstGrade: number): Neighbor | undefined {
    const last = this.neighbors.link(destination);
    if (last?.grade === Grade.reliable) return last.neighbor;
    let best = last && last.grade <= worstGrade ? last : undefined;
    for (const relay of relays) {
      const link = this.neighbors.link(relay);
      if (link && link.grade <= Grade.worthKeeping) return link.neighbor;
      if (link && link.grade <= worstGrade && link.grade < (best?.grade ?? Infinity)) best = link;
    }
    return best?.neighbor;
  }

  private byPosition(packet: RoutedPacket, course: Readonly<Course>, worstGrade: number): Choice | undefined {
    const { destination } = packet;
    const { target, perimeter, entrusted } = course;
    const own = this.position.motion();
    const direct = this.neighbors.link(destination);
    const directly =
      direct && direct.grade <= worstGrade ? ({ neighbor: direct.neighbor, method: "direct" } as const) : undefined;
    // A packet for another partition waits here: pushing it to the edge would only fill the channel.
    const staysPut = entrusted || this.isPartitioned(packet);
    if (!own || !target || staysPut || (direct?.grade === Grade.reliable && !this.greedy.isWorthSplitting(direct)))
      return directly;
    if (perimeter && distanceM(own, target) >= distanceM(perimeter.entered, target)) {
      return directly ?? this.byPerimeter(course, worstGrade);
    }
    const isFresh = this.context.now() - course.arrivedAtMs < MEMORY_MS;
    if (isFresh && (course.looped || (!course.walked && hasRetreatedTo(packet, this.context.address)))) return directly;
    const link = this.greedy.choose({
      destination,
      own,
      target,
      exclude: isFresh ? course.from : undefined,
      preferred: this.bulkReturns.wayBackFor(packet, this.context.now()),
      visited: course.walked ? undefined : packet.visited,
      worstGrade,
    });
    if (!link || link.neighbor.address === destination) return directly;
    return { neighbor: link.neighbor, method: "greedy" };
  }
}
