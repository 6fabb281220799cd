// What is tried when no flow and no good link leads onward, cheapest first.
//
// 1. A link that has only just gone silent, or a new link to a candidate.
// 2. The controller's route.
// 3. The path that a recent query found.
// 4. For a packet that seeks the backhaul, a query over the wires, and then the radio after all.
// 5. The carrier that the controller has named for another partition.
// 6. A perimeter walk, or a search of the mesh.
import type { Address } from "../../protocol/identity/address.js";
import { isFixed } from "../../protocol/identity/certificate.js";
import { BoundedMap } from "../../support/bounded-map.js";
import { TokenBucket } from "../../support/token-bucket.js";
import type { LinkSelection } from "../link/link-selection.js";
import { Grade } from "../link/neighbor-table.js";
import type { Context } from "../node/context.js";
import type { Choice, Course, RoutedPacket } from "./decision.js";
import { type ControllerLookups, isWorthASearch } from "./lookups.js";
import type { MeshSearch } from "./mesh-search.js";
import type { NextHop } from "./next-hop.js";

const MAX_VOIDS = 1024;
/** After a walk has come back, the next would only follow it. */
const NO_WALK_MS = 3000;
/** Time for a search's first three rings, which leaves an IP packet over half its lifetime for the radio. */
const BACKHAUL_SEARCH_MS = 800;

export class Recovery {
  private readonly voids = new BoundedMap<Address, { strays: TokenBucket; walkFailedAtMs: number }>(MAX_VOIDS);

  constructor(
    private readonly context: Context,
    private readonly selection: LinkSelection,
    private readonly nextHop: NextHop,
    private readonly search: MeshSearch,
    private readonly controller: ControllerLookups,
  ) {}

  /** Undefined means that the packet must wait. `course` is the decision's own, and is amended with what was tried. */
  recover(packet: RoutedPacket, course: Course): Choice | undefined {
    const { nextHop } = this;
    const doubted = nextHop.choose(packet, course, Grade.doubted);
    const mayLink = isWorthASearch(packet) && !course.walked && !course.entrusted && !course.backhaul;
    const isLinking = mayLink && this.selection.inviteToward(packet.destination, course.target);
    if (doubted && !doubted.neighbor.sender.isHealthy) return nextHop.byMeshPath(packet) ?? doubted;
    if (isLinking) return undefined;

    const back = course.perimeter && this.turnBack(packet, course);
    if (back) return back;
    course.route = undefined;
    if (!course.metVoid && course.target && !course.backhaul) this.context.statistics.counters.voids++;
    course.metVoid = true;
    if (this.waitsForController(packet, course)) return undefined;

    const known = nextHop.byMeshPath(packet);
    if (known) return known;
    if (course.backhaul && !nextHop.isPartitioned(packet)) {
      if (this.searchesBackhaul(packet, course)) return undefined;
      course.backhaul = false;
      const byRadio = nextHop.choose(packet, course, Grade.marginal);
      if (byRadio) return byRadio;
    }
    const carrier = nextHop.byCarrier(packet);
    course.entrusted = carrier !== undefined;
    if (carrier || nextHop.isPartitioned(packet)) return carrier === "keep" ? undefined : carrier;
    // Last, a neighbour that should be out of reach by now, and may not be.
    return this.walkOrSearch(packet, course) ?? doubted;
  }

  /** The walk has failed, so the packet heads back to the void. There one search serves every such packet. */
  private turnBack(packet: RoutedPacket, course: Course): Choice | undefined {
    course.walked = true;
    course.perimeter = undefined;
    course.from = undefined;
    return this.nextHop.byMeshPath(packet) ?? this.nextHop.choose(packet, course, Grade.marginal);
  }

  /** A controller whose routes keep failing is not waited for without end. */
  waitsForController(packet: RoutedPacket, { target, backhaul, arrivedAtMs, via }: Course): boolean {
    if (!isWorthASearch(packet)) return false;
    const { controller } = this;
    const isAsking =
      (!target && controller.askPosition(packet.destination, via)) || controller.askRoute(packet, backhaul, via);
    return isAsking && this.context.now() - arrivedAtMs < 2 * this.context.settings.controllerTimeoutMs;
  }

  /** With no word from a controller, a query over the wires is tried before the radio. */
  private searchesBackhaul(packet: RoutedPacket, { arrivedAtMs, via }: Course): boolean {
    const isWorthIt = isFixed(this.context.identity.certificate) && isWorthASearch(packet);
    if (!isWorthIt || this.context.now() - arrivedAtMs > BACKHAUL_SEARCH_MS) return false;
    this.search.seek(packet.destination, "soon", via);
    return true;
  }

  private walkOrSearch(packet: RoutedPacket, course: Course): Choice | undefined {
    const nowMs = this.context.now();
    const known = this.voids.obtain(packet.destination, () => ({
      strays: new TokenBucket(1, 3),
      walkFailedAtMs: -Infinity,
    }));
    if (course.walked) known.walkFailedAtMs = nowMs;
    // A walk serves a stray packet. A stream, of over one packet a second, waits for the shorter path that a search finds.
    // Its walks would fill the channel, and end at many nodes that would each search.
    const isStream = !known.strays.take(nowMs);
    const isPointless =
      nowMs - known.walkFailedAtMs < NO_WALK_MS ||
      isStream ||
      // Where the destination should be and is not, a walk would only circle the spot.
      this.nextHop.isAtTarget(course);
    const walk = isPointless ? undefined : this.nextHop.byPerimeter(course, Grade.marginal);
    if (walk) this.context.statistics.counters.perimeterWalks++;
    if (isWorthASearch(packet) && !walk)
      this.search.seek(packet.destination, packet.carry ? "sometime" : "soon", course.via);
    return walk;
  }
}
