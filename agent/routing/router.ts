// Decides what becomes of a packet at this node. docs/architecture.md lists the ways in the order in which they are tried.
//
// 1. A packet that has run out of time or hops is dropped.
// 2. Its target is brought up to date with what this node knows of the destination.
// 3. It takes its flow's hop from route-cache.ts, or else next-hop.ts looks for a way in what is already known.
//    Among buildings, a route goes before position.
// 4. If that is none or a poor one, modem-routes.ts may have a way through a server.
// 5. Failing that, recovery.ts asks, searches or walks round the void.
// 6. With still no way, or only one that trail.ts forbids, the packet waits.
import type { Address, Subject } from "../../protocol/identity/address.js";
import { type Packet, Priority } from "../../protocol/wire/packet.js";
import type { LinkLayer } from "../link/link-layer.js";
import type { Neighbor } from "../link/neighbor.js";
import { Grade } from "../link/neighbor-table.js";
import type { NodeState } from "../node/node-state.js";
import type { Backhaul } from "./backhaul.js";
import { type Choice, type Course, courseOf, type Decision, type Hop, type RoutedPacket } from "./decision.js";
import type { FlowEntry, FlowTable } from "./flow-table.js";
import { type ControllerLookups, isWorthASearch } from "./lookups.js";
import type { MeshSearch } from "./mesh-search.js";
import type { ModemRoutes } from "./modem-routes.js";
import { NextHop } from "./next-hop.js";
import { Recovery } from "./recovery.js";
import { RouteCache } from "./route-cache.js";
import { hasRetreatedTo, leadsBack, trailAfter, wouldCircle } from "./trail.js";

/** After this many time-outs on the only way forward, a search for another begins. */
const TIMEOUTS_TO_SEARCH = 3;

/** Time for a search of the whole mesh, and less than its answer stays fresh. */
const RENEW_PATH_MS = 800;

/** The controller would not be asked again sooner. */
const FRESH_FLOW_MS = 200;

export class Router {
  private readonly nextHop: NextHop;
  private readonly recovery: Recovery;
  private readonly cache: RouteCache;

  constructor(
    private readonly node: NodeState,
    private readonly link: LinkLayer,
    readonly flows: FlowTable,
    readonly backhaul: Backhaul,
    readonly search: MeshSearch,
    readonly modem: ModemRoutes,
    private readonly controller: ControllerLookups,
  ) {
    this.nextHop = new NextHop(
      node.context,
      node.position,
      link.neighbors,
      link.candidates,
      node.peers,
      flows,
      backhaul,
    );
    this.recovery = new Recovery(node.context, link.selection, this.nextHop, search, controller);
    this.cache = new RouteCache(() => link.neighbors.changes + node.position.changes + flows.changes);
  }

  /** Learns from a packet that we are to pass on. Returns whether it shows a new way back to its source. */
  notePassing(packet: Readonly<Packet>, from: Neighbor): boolean {
    this.nextHop.bulkReturns.noteArrival(packet, from.address, this.node.context.now());
    return this.backhaul.returns.notePassing(packet, from);
  }

  /** The same for a packet that is for this node, once it has proved authentic and new. */
  noteDelivery(packet: Readonly<Packet>, from: Neighbor): boolean {
    this.nextHop.bulkReturns.noteArrival(packet, from.address, this.node.context.now());
    return this.backhaul.returns.noteDelivery(packet, from);
  }

  /** The course of a packet that a neighbour has passed to us. `hasLooped`: it has been here before. `isOurs`: we made it. */
  admit(packet: Readonly<Packet>, from: Neighbor, hasLooped: boolean, isOurs: boolean): Course {
    const { address, now } = this.node.context;
    const { route, perimeter } = packet;
    const course = courseOf(packet, now(), from.address);
    course.backhaul = this.backhaul.seeksWires(packet, from);
    if (hasLooped && perimeter) course.perimeter = { ...perimeter, hopsLeft: 0 };
    else if (hasLooped) {
      course.looped = true;
      // Two versions of a tree can make a circle between them.
      course.onTree = false;
      if ((route?.at(-1) ?? address) === address) this.nextHop.forgetRoutes(packet);
    }
    if (hasRetreatedTo(packet, address) && !perimeter) this.nextHop.forgetRoutesThrough(from.address, packet);
    // Our own packet, on its way back from a void: the next ones can take this route from here.
    const place = isOurs ? (route?.indexOf(address) ?? -1) : -1;
    if (route && place > 0) this.nextHop.installMeshPath(packet.destination, route.slice(place + 1));
    return course;
  }

  decide(packet: RoutedPacket, before: Readonly<Course>): Decision {
    const course = { ...before };
    if (packet.expiresAtMs <= this.node.context.now()) return { course, action: "drop", reason: "no-route" };
    if (packet.hops >= packet.hopLimit) return { course, action: "drop", reason: "hop-limit" };
    course.target = this.nextHop.targetOf(packet, course);
    const cached = this.cache.get(packet, before);
    if (cached?.flow) this.flows.countUse(cached.flow, packet.payload.length);
    if (cached) return { course, action: "forward", hop: cached.hop };
    if (packet.hops === 0) course.backhaul = this.backhaul.isBetterFor(packet, course.target);
    let known = this.nextHop.choose(packet, course, Grade.marginal);
    if (known?.method === "greedy" && this.nextHop.isMisleading(course)) {
      const found = this.nextHop.byMeshPath(packet);
      if (found && !leadsBack(packet, found)) known = found;
      else if (this.recovery.waitsForController(packet, course)) return { course, action: "wait" };
    }
    if (known && this.isStaleRetreat(known, packet, course) && this.recovery.waitsForController(packet, course))
      return { course, action: "wait" };
    const choice = this.byServer(known, packet, course, true) ?? known ?? this.recovery.recover(packet, course);
    if (choice && wouldCircle(packet, choice)) this.nextHop.forgetRoutes(packet);
    else if (choice && (packet.hopLimit > 1 || choice.neighbor.address === packet.destination)) {
      const hop = this.take(choice, packet, course);
      if (choice === known && !course.backhaul) this.cache.put(packet, before, { hop, flow: choice.flow });
      return { course, action: "forward", hop };
    }
    return isWorthASearch(packet) ? { course, action: "wait" } : { course, action: "drop", reason: "no-route" };
  }

  /** Another hop for a packet whose link has been silent for `timeouts`. If none is known, a search may begin. */
  detour(packet: RoutedPacket, before: Readonly<Course>, timeouts: number): Hop | undefined {
    const course = { ...before };
    const known = this.nextHop.choose(packet, course, Grade.marginal) ?? this.nextHop.byMeshPath(packet);
    const choice = this.byServer(known, packet, course, false) ?? known;
    if (choice && !wouldCircle(packet, choice)) return this.take(choice, packet, course);
    if (
      timeouts >= TIMEOUTS_TO_SEARCH &&
      isWorthASearch(packet) &&
      !this.controller.askRoute({ ...packet, isDetour: true }, course.backhaul, course.via)
    ) {
      // Among many nodes silence may mean a busy channel, which a wide flood would only make worse.
      this.search.seek(packet.destination, this.link.candidates.isDense ? "nearby" : "soon", course.via);
    }
    return undefined;
  }

  /** Asks the controller, or else the mesh, for a node's certificate and position. */
  lookUp(subject: Subject, canWait: boolean, via?: Address): void {
    if (!this.controller.askPosition(subject, via)) this.search.seek(subject, canWait ? "sometime" : "soon", via);
  }

  /** Starts to find a way over the wires for traffic that has yet to come. Returns true if none is needed, or one is known. */
  prepareWay(source: Address, destination: Address): boolean {
    const { context, peers } = this.node;
    const { neighbors } = this.link;
    const isKnown =
      destination === context.address ||
      neighbors.get(destination) ||
      this.flows.matching(source, destination).length > 0;
    if (isKnown || !neighbors.hasBackhaul || peers.get(destination)?.hasFreshPath(context.now())) return true;
    if (!this.controller.askRoute({ source, destination, carry: false, expiresAtMs: 0 }, true, source))
      this.search.seek(destination, "soon", source);
    return false;
  }

  linkAppeared(): void {
    // Among many nodes, links come all the time and mean little.
    if (!this.link.candidates.isDense) this.search.linkAppeared();
  }

  /** A packet has one retreat, which is not spent on an old entry while the controller can be asked. */
  private isStaleRetreat(choice: Choice, packet: RoutedPacket, { backhaul, arrivedAtMs }: Readonly<Course>): boolean {
    const isOld = choice.flow !== undefined && choice.flow.installedAtMs < arrivedAtMs - FRESH_FLOW_MS;
    return isOld && !backhaul && !packet.wired && leadsBack(packet, choice);
  }

  /** While packets take this way, a free one is looked for behind them. */
  private byServer(
    known: Choice | undefined,
    packet: RoutedPacket,
    course: Course,
    mayBeSilent: boolean,
  ): Choice | undefined {
    const choice = this.modem.insteadOf(known, packet, mayBeSilent);
    if (!choice) return undefined;
    const { role } = this.node.context.identity.certificate;
    if (role === "vehicle" && !course.backhaul && !packet.wired) {
      const found = this.nextHop.byMeshPath(packet);
      if (found && this.modem.isGood(found) && !wouldCircle(packet, found)) return found;
      // With no positions, only a search shows that the two have met again.
      if (isWorthASearch(packet)) this.search.seek(packet.destination, course.target ? "sometime" : "soon", course.via);
    } else if (role !== "vehicle" && !known && !choice.neighbor.isMetered && isWorthASearch(packet)) {
      this.controller.askRoute(packet, course.backhaul, course.via);
    }
    // The next node must not send it on by position, which is what has failed.
    course.backhaul = true;
    return choice;
  }

  /** Commits to a choice: counts its use, and prepares better ways for the packets that follow. */
  private take(chosen: Choice, packet: RoutedPacket, course: Readonly<Course>): Hop {
    const choice = this.nextHop.roundCorner(this.nextHop.shorten(chosen, packet, course), packet);
    const { neighbor, method, route, perimeter, flow } = choice;
    const { visited, retreat } = trailAfter(packet, choice, this.node.context.address);
    const link = neighbor.isWired ? undefined : this.link.neighbors.link(neighbor.address);
    const treePriority = flow?.tree && (flow.tree.urgent ? Priority.urgent : Priority.normal);
    const hearsay = packet.hearsay || (neighbor.isWired && this.backhaul.isHearsay(packet, course.via));
    const hop: Hop = {
      neighbor,
      method: leadsBack(packet, choice) ? "perimeter" : method,
      visited,
      retreat,
      route,
      perimeter,
      priority: treePriority ?? packet.priority,
      backhaul: course.backhaul && this.backhaul.stillSeeksWires(packet, neighbor),
      wired: packet.wired || neighbor.isWired,
      hearsay,
      epoch: hearsay ? undefined : packet.hops === 0 && course.backhaul ? this.backhaul.epoch : packet.epoch,
      isSafe: link !== undefined && link.grade <= Grade.worthKeeping,
    };
    if (method === "greedy" && isWorthASearch(packet))
      this.link.selection.improveOn(link, packet.destination, course.target);
    if (flow) this.flows.countUse(flow, packet.payload.length);
    if (flow && this.flows.isDueForRenewal(flow)) this.controller.askRoute(packet, course.backhaul, course.via);
    if (flow?.origin === "mesh" && !this.modem.tree.isEmpty) this.renewPath(flow, course.via);
    return hop;
  }

  /** Otherwise the packets would go by modem for a moment each time that the entry ends. */
  private renewPath(flow: FlowEntry, via: Address | undefined): void {
    const nowMs = this.node.context.now();
    const isEnding = this.flows.expiresAtMs(flow) - nowMs < RENEW_PATH_MS;
    if (isEnding && !this.node.peers.get(flow.destination)?.hasFreshPath(nowMs + RENEW_PATH_MS))
      this.search.seek(flow.destination, "soon", via);
  }
}
