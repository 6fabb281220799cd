// A relay round a corner. It is often no nearer to the destination, so position alone would never choose it.
import type { Address } from "../../protocol/identity/address.js";
import { minBy } from "../../support/numbers.js";
import type { Neighbor } from "../link/neighbor.js";
import { Grade, type NeighborTable } from "../link/neighbor-table.js";
import type { RoutedPacket } from "./decision.js";
import { isAllowed } from "./greedy.js";

/** A hop is given a relay this long before a shadow ends it, if both new links will last well beyond that. */
const AHEAD_MS = { ending: 1500, lasting: 2000 };

/** A neighbour that will still reach both this node and `next`, if a shadow is about to come between those two. */
export function relayRoundCorner(
  neighbors: NeighborTable,
  next: Neighbor,
  { source, destination, visited }: RoutedPacket,
  isLinked: (relay: Neighbor) => boolean,
): Address | undefined {
  const { shadows, range } = neighbors;
  const there = shadows.untilMs(next) <= AHEAD_MS.ending && next.motion();
  if (!there) return undefined;
  const offers = neighbors.links().flatMap(({ neighbor, grade, lifetimeMs }) => {
    const { address } = neighbor;
    const isNew = neighbor !== next && isAllowed(address, { destination, exclude: source, visited });
    const motion = isNew && grade <= Grade.worthKeeping && isLinked(neighbor) && neighbor.motion();
    const lastsMs = motion ? Math.min(lifetimeMs, shadows.map.lifetimeMs(motion, there, range.usableM)) : 0;
    return lastsMs >= AHEAD_MS.lasting ? { address, lastsMs } : [];
  });
  return minBy(offers, ({ lastsMs }) => -lastsMs)?.address;
}
