// Chooses the next hop by position. Of the best grade of link that makes progress, those through which the packet would
// take about the least airtime are the candidates, and GPSR_DA ranks them.
import type { Address } from "../../protocol/identity/address.js";
import { shortAddress } from "../../protocol/wire/beacon.js";
import { BoundedMap } from "../../support/bounded-map.js";
import { between, type LatLon, length, offset, type Vector } from "../../support/geometry.js";
import { minBy } from "../../support/numbers.js";
import type { Candidates } from "../link/candidates.js";
import { Grade, isPlaced, type Link, type NeighborTable, type PlacedLink } from "../link/neighbor-table.js";
import type { Context } from "../node/context.js";
import { type CostedLink, costPaths } from "./airtime-paths.js";
import { gpsrDa } from "./gpsr-da.js";

const MAX_REMEMBERED = 1024;
/** Ranking every link is costly, and little changes between two beacons. */
const REVIEW_MS = 500;
/**
 * How much more than the least a path may take, as shares of one good hop's airtime. A change of next hop can reorder
 * packets and meets a rate control that has lost track, so the hop in use is allowed most.
 */
const SLACK = { candidate: 0.12, inUse: 0.35 };
/** A link must take this many times the airtime of its two halves before a relay is looked for. */
const WORTH_SPLITTING = 1.05;

export interface GreedyRequest {
  destination: Address;
  own: LatLon;
  target: LatLon;
  /** The previous hop, and the short addresses of those before it. */
  exclude: Address | undefined;
  visited: readonly number[] | undefined;
  worstGrade: number;
  /** This neighbour is taken, whatever its airtime, if its link is good and makes progress. */
  preferred?: Address | undefined;
}

export class Greedy {
  private readonly current = new BoundedMap<Address, { address: Address; chosenAtMs: number }>(MAX_REMEMBERED);

  constructor(
    private readonly context: Context,
    private readonly neighbors: NeighborTable,
    private readonly candidates: Candidates,
  ) {}

  /** Whether a relay halfway along the link would save airtime. */
  isWorthSplitting({ offset, airtimeMs }: Link): boolean {
    return offset !== undefined && airtimeMs > WORTH_SPLITTING * 2 * this.neighbors.model.hopMs(length(offset) / 2);
  }

  choose(request: GreedyRequest): Link | undefined {
    const goal = offset(request.own, request.target);
    if (this.context.settings.nextHopRule === "published") return this.asPublished(request, goal);

    const nowMs = this.context.now();
    const last = this.current.get(request.destination);
    const preferred = this.goodLinkTo(request.preferred, request, goal);
    if (preferred) return preferred;
    const kept = this.goodLinkTo(last?.address, request, goal);
    if (kept && last && nowMs - last.chosenAtMs < REVIEW_MS) return kept;

    const best = this.best(request, goal, kept);
    if (best) this.current.set(request.destination, { address: best.neighbor.address, chosenAtMs: nowMs });
    return best;
  }

  private goodLinkTo(address: Address | undefined, request: GreedyRequest, goal: Vector): PlacedLink | undefined {
    const link = address !== undefined && isAllowed(address, request) ? this.neighbors.link(address) : undefined;
    const makesProgress = isPlaced(link) && length(between(link.offset, goal)) < length(goal);
    return makesProgress && link.grade <= Grade.worthKeeping ? link : undefined;
  }

  private best(request: GreedyRequest, goal: Vector, kept: Link | undefined): PlacedLink | undefined {
    const { destination, worstGrade } = request;
    const { model, range } = this.neighbors;
    const links = this.neighbors
      .links()
      .filter(isPlaced)
      .filter(({ neighbor }) => isAllowed(neighbor.address, request));
    const good = links.filter(({ grade }) => grade <= Grade.worthKeeping);
    const costed = costPaths(good, destination, goal, this.candidates.isAllLinked ? range.goodM : 0, model);
    for (let grade: number = Grade.reliable; grade <= worstGrade; grade++) {
      const graded = (link: Link): boolean => link.grade === grade;
      const best =
        grade <= Grade.worthKeeping
          ? this.cheapest(
              costed.filter(graded),
              costed.find(({ neighbor }) => neighbor === kept?.neighbor),
              destination,
              goal,
            )
          : safest(links.filter(graded), destination, goal);
      if (best) return best;
    }
    return undefined;
  }

  private cheapest(
    links: CostedLink[],
    kept: CostedLink | undefined,
    destination: Address,
    goal: Vector,
  ): PlacedLink | undefined {
    const { model } = this.neighbors;
    const leastMs = Math.min(...links.map(({ totalMs }) => totalMs));
    const hopMs = model.hopMs(model.bestHopM);
    if (kept && links.length > 0 && kept.totalMs <= leastMs + SLACK.inUse * hopMs) return kept;
    const candidates = links.filter(({ totalMs }) => totalMs <= leastMs + SLACK.candidate * hopMs);
    return (
      candidates.find(({ neighbor }) => neighbor.address === destination) ?? gpsrDa(candidates, goal, model.bestHopM)
    );
  }

  private asPublished({ destination, own, worstGrade }: GreedyRequest, goal: Vector): Link | undefined {
    const links = this.neighbors.links().flatMap((link) => {
      const { track } = link.neighbor;
      return track && link.grade <= worstGrade ? [{ ...link, offset: offset(own, track) }] : [];
    });
    return (
      links.find((link) => link.neighbor.address === destination) ?? gpsrDa(links, goal, this.context.settings.rangeM)
    );
  }
}

export function isAllowed(
  address: Address,
  { destination, exclude, visited }: Pick<GreedyRequest, "destination" | "exclude" | "visited">,
): boolean {
  return address === destination || (address !== exclude && !visited?.includes(shortAddress(address)));
}

/** Among poor links the longest is the likeliest to fail, so the shortest that makes progress is taken. */
function safest(links: PlacedLink[], destination: Address, goal: Vector): PlacedLink | undefined {
  const nearer = links.filter((link) => length(between(link.offset, goal)) < length(goal));
  return (
    links.find((link) => link.neighbor.address === destination) ??
    minBy(nearer, (link) => length(link.offset) / link.neighbor.quality)
  );
}
