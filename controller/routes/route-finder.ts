// Routes over the links that the nodes have reported, by the method that the settings choose.

import type { ControllerSettings } from "../../ports/settings.js";
import type { ReiRecord } from "../../protocol/control/messages.js";
import { MAX_ROUTE_HOPS } from "../../protocol/wire/packet.js";
import { distanceM, offset } from "../../support/geometry.js";
import { minBy } from "../../support/numbers.js";
import { aStar } from "../planners/a-star/a-star.js";
import { TemporalRouter } from "../planners/tibar/temporal-router.js";
import { TransitionModel } from "../planners/tibar/transition-model.js";
import type { KnownNode } from "../view/known-node.js";
import type { NetworkView } from "../view/network-view.js";

/** A link below this quality loses frames often, and A* charges it the penalty. */
const GOOD_QUALITY = 0.7;
/** A* also charges the penalty for a link that will break sooner than this, since the route would end with it. */
const LASTING_MS = 3000;
/** A factor on a link's cost. It is finite, so that a poor link is still used where there is no other. */
const POOR_LINK_PENALTY = 5;
/** In relays. A route is cut short only from here on: see `cutPastVoid`. */
const LONG_ROUTE = 8;
/** How often the temporal model forgets which links it has given flows to, so that they are not shunned for ever. */
const REBUILD_MS = 10_000;

export interface Route {
  relays: KnownNode[];
  /** Whether it reaches the destination. If not, it ends past the void, and the packet goes on by position. */
  isWhole: boolean;
  /** Until the first link on it is predicted to break. */
  lifetimeMs: number;
}

export class RouteFinder {
  private readonly temporal: TemporalRouter;
  private rebuiltAtMs: number;

  constructor(
    private readonly view: NetworkView,
    private readonly settings: ControllerSettings,
  ) {
    this.temporal = new TemporalRouter(view, new TransitionModel(view, settings.reiWeight));
    this.rebuiltAtMs = view.now();
  }

  addRei(receiver: KnownNode, { sender, ageMs, durationMs, packets }: ReiRecord): void {
    const other = this.view.get(sender);
    if (other && packets > 0) this.temporal.model.addRei(other, receiver, ageMs, durationMs / packets);
  }

  find(source: KnownNode, destination: KnownNode): Route | undefined {
    const relays =
      this.settings.routingMethod === "temporal" ? this.byTime(source, destination) : this.byAStar(source, destination);
    if (!relays || relays.length >= MAX_ROUTE_HOPS) return undefined;
    const isWhole = !this.cutPastVoid(relays, source, destination);
    let [previous, lifetimeMs] = [source, Infinity];
    for (const node of isWhole ? [...relays, destination] : relays) {
      lifetimeMs = Math.min(lifetimeMs, this.lifetimeMs(previous, node));
      if (this.settings.routingMethod === "temporal") this.temporal.model.wither(previous, node);
      previous = node;
    }
    return { relays, isWhole, lifetimeMs };
  }

  /** The relays to the vehicle that should carry a message, ending with that vehicle. */
  findCarrier(source: KnownNode, destination: KnownNode, lifetimeMs: number): KnownNode[] | undefined {
    this.rebuildIfDue();
    return this.temporal.findCarrier(source, destination, lifetimeMs);
  }

  /** A long source route breaks sooner than it can be replaced, and positions serve again once the last void is behind. */
  private cutPastVoid(relays: KnownNode[], source: KnownNode, destination: KnownNode): boolean {
    const remainingM = ({ track }: KnownNode): number =>
      track && destination.track ? distanceM(track, destination.track) : Number.NaN;
    // Among buildings the next void is at the next corner.
    if (this.view.radioMap.isBuiltUp(source.track)) return false;
    // A packet may retreat from only one dead end, so the rest of the way must lead straight on.
    let [nearestM, lastDetour] = [remainingM(source), -1];
    relays.forEach((relay, index) => {
      if (remainingM(relay) >= nearestM) lastDetour = index;
      else nearestM = remainingM(relay);
    });
    const end = relays.findIndex(
      (relay, index) =>
        index + 1 >= LONG_ROUTE && index > lastDetour && remainingM(relay) < remainingM(source) - source.rangeM,
    );
    return end >= 0 && relays.splice(end + 1).length > 0;
  }

  private rebuildIfDue(): void {
    if (this.view.now() - this.rebuiltAtMs < REBUILD_MS) return;
    this.rebuiltAtMs = this.view.now();
    this.temporal.model.rebuild();
  }

  private byTime(source: KnownNode, destination: KnownNode): KnownNode[] | undefined {
    this.rebuildIfDue();
    if (this.view.live(destination.address)) return this.temporal.findRelays(source, destination);
    // A destination that cannot report has no edges to predict from, so the route goes to a node that hears it.
    const hearers = [...this.view.all()].filter(
      (node) => node.links.has(destination.address) && this.view.live(node.address),
    );
    const last = minBy(hearers, (node) => -(node.links.get(destination.address) ?? 0));
    if (last === source) return [];
    const relays = last && this.temporal.findRelays(source, last);
    return last && relays && [...relays, last];
  }

  private byAStar(source: KnownNode, destination: KnownNode): KnownNode[] | undefined {
    const nowMs = this.view.now();
    const goal = destination.motionAt(nowMs);
    const graph = {
      reachM: 2 * Math.max(source.rangeM, destination.rangeM),
      amdMps: (node: KnownNode) => node.amdMps,
      offset(node: KnownNode) {
        const motion = node.motionAt(nowMs);
        return goal && motion && offset(goal, motion);
      },
      neighbors: (node: KnownNode) =>
        [...node.links].flatMap(([address, quality]): [KnownNode, number][] => {
          // A destination that cannot report is still reached by those that hear it.
          const other = address === destination.address ? destination : this.view.across(node, address);
          const isGood = other && quality >= GOOD_QUALITY && this.lifetimeMs(node, other) >= LASTING_MS;
          return other
            ? [[other, Math.max(isGood ? 1 : POOR_LINK_PENALTY, (node.airtimeMsTo(other) ?? 0) / node.leastAirtimeMs)]]
            : [];
        }),
    };
    return aStar(graph, source, destination);
  }

  private lifetimeMs(a: KnownNode, b: KnownNode): number {
    const [from, to] = [a.motionAt(this.view.now()), b.motionAt(this.view.now())];
    return from && to ? this.view.radioMap.lifetimeMs(from, to, Math.max(a.rangeM, b.rangeM)) : Infinity;
  }
}
