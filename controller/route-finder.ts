import { linkLifetimeMs, offset } from "../protocol/geometry.js";
import { MAX_ROUTE_HOPS } from "../protocol/packet.js";
import type { KnownNode, NetworkView } from "./network-view.js";
import { aStar } from "./planners/a-star/a-star.js";

const GOOD_QUALITY = 0.7;
const LASTING_MS = 3000;
const POOR_LINK_PENALTY = 5;

export interface Route {
  relays: KnownNode[];
  /** Until the first link on it is predicted to break. */
  lifetimeMs: number;
}

/** A route over the links that the nodes have reported. */
export function findRoute(view: NetworkView, source: KnownNode, destination: KnownNode): Route | undefined {
  const nowMs = view.now();
  const goal = destination.motionAt(nowMs);
  const lifetimeMs = (a: KnownNode, b: KnownNode): number => {
    const [from, to] = [a.motionAt(nowMs), b.motionAt(nowMs)];
    return from && to ? linkLifetimeMs(from, to, Math.max(a.rangeM, b.rangeM)) : Infinity;
  };
  const relays = aStar<KnownNode>(
    {
      reachM: 2 * Math.max(source.rangeM, destination.rangeM),
      amdMps: (node) => node.amdMps,
      offset(node) {
        const motion = node.motionAt(nowMs);
        return goal && motion && offset(goal, motion);
      },
      *neighbors(node) {
        for (const [address, quality] of node.links) {
          // A destination that cannot report is still reached by those that hear it.
          const other = address === destination.address ? destination : view.live(address);
          if (other)
            yield [other, quality >= GOOD_QUALITY && lifetimeMs(node, other) >= LASTING_MS ? 1 : POOR_LINK_PENALTY];
        }
      },
    },
    source,
    destination,
  );
  if (!relays || relays.length >= MAX_ROUTE_HOPS) return undefined;
  const path = [source, ...relays, destination];
  return {
    relays,
    lifetimeMs: Math.min(...path.slice(1).map((node, index) => lifetimeMs(path[index] as KnownNode, node))),
  };
}
