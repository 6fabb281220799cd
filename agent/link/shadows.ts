// What the radio map says of this node's links, and what they teach it. A link is left before the corner breaks it.
import {
  advance,
  between,
  displace,
  distanceM,
  type LatLon,
  length,
  type Motion,
  type Vector,
} from "../../support/geometry.js";
import { BELIED_MS, chanceAt, OUTLOOK, type RadioMap } from "../../support/radio-map/radio-map.js";
import type { Context } from "../node/context.js";
import type { Neighbor } from "./neighbor.js";
import type { RangeEstimator } from "./range-estimator.js";
import { Sightings } from "./sightings.js";

/** Among buildings, two lanes' width decides who hears whom. */
const BUILT_UP_TOLERANCE_M = 8;
/** A link that behaves as no more than this many times as long as it is counts as over open ground. */
const OPEN = 1.2;
/** The map knows little of a block's middle, so a line that no link of ours has tried may be so much worse than it says. */
const UNKNOWN_SHADE = 2;
/** About the time between two looks at a link. */
const MOMENT_MS = 300;

export class Shadows {
  readonly sightings = new Sightings();
  /** Where this node was when its links were last looked at. */
  private own: LatLon | undefined;

  constructor(
    private readonly context: Context,
    readonly map: RadioMap,
    private readonly range: RangeEstimator,
  ) {}

  get isBuiltUp(): boolean {
    return this.map.isBuiltUp(this.own);
  }

  /** How far off others may be when they extrapolate our position. */
  toleranceM(own: LatLon, shareOfRange: number): number {
    return Math.min(shareOfRange * this.range.usableM, this.map.isBuiltUp(own) ? BUILT_UP_TOLERANCE_M : Infinity);
  }

  /** The length that sets a link's cost. Beyond the range, its lifetime speaks for the shade. */
  costedLengthM(own: LatLon, theirs: LatLon): number {
    return Math.min(this.map.effectiveM(own, theirs), Math.max(this.range.usableM, distanceM(own, theirs)));
  }

  /** The most that a link between two nodes near us may behave as, by their offsets. */
  apartM(a: Vector, b: Vector): number {
    const own = this.isBuiltUp && this.own;
    return own ? UNKNOWN_SHADE * this.map.effectiveM(displace(own, a), displace(own, b)) : length(between(a, b));
  }

  foresee(neighbors: Iterable<Neighbor>, own: Motion | undefined): void {
    const { map } = this;
    const nowMs = this.context.now();
    this.own = own;
    for (const neighbor of neighbors) {
      const theirs = own && map.tiles.size > 0 && !neighbor.isWired ? neighbor.motion() : undefined;
      const untilMs = own && theirs ? map.untilShadowMs(own, theirs, this.range.usableM) : Infinity;
      // The map knows a block's corners better than its middle, so only a frame shows that a link has come out again.
      const isOut = untilMs > 0 && !this.hides(neighbor);
      neighbor.shadowAtMs = isOut ? nowMs + untilMs : Math.min(nowMs, neighbor.shadowAtMs);
      neighbor.shadedM = own && theirs && nowMs - neighbor.lastHeardMs > MOMENT_MS ? this.shadedM(own, theirs) : 0;
      neighbor.sender.health.expectsSilence = this.untilMs(neighbor) <= OUTLOOK.stepMs;
      neighbor.sender.acks.mayEndAtOnce = this.isBuiltUp && theirs !== undefined;
    }
  }

  /** 0 for a link that is in shadow now. */
  untilMs(neighbor: Neighbor): number {
    return this.isBelied(neighbor) ? Infinity : Math.max(0, neighbor.shadowAtMs - this.context.now());
  }

  isBelied({ lastHeardMs, shadowAtMs }: Neighbor): boolean {
    return lastHeardMs > shadowAtMs + BELIED_MS;
  }

  /** It has gone into a shadow, and has not been heard since. */
  hides({ lastHeardMs, shadowAtMs }: Neighbor): boolean {
    return lastHeardMs < shadowAtMs && shadowAtMs <= this.context.now();
  }

  /** Beacons that have just come or are overdue. The range is that of open ground, so only such links count toward it. */
  learn(neighbor: Neighbor, own: LatLon, theirs: LatLon, heard: number, missed: number): void {
    const [lengthM, effectiveM] = [distanceM(own, theirs), this.map.effectiveM(own, theirs)];
    if (effectiveM <= OPEN * lengthM && neighbor.shadowAtMs === Infinity) this.range.observe(lengthM, heard, missed);
    const { usesRadioMap, modem } = this.context.settings;
    if (usesRadioMap && !modem.isFrugal)
      this.sightings.note(own, theirs, chanceAt(effectiveM, this.range.usableM), heard > 0, neighbor.airtime.slowness);
  }

  private shadedM(own: Motion, theirs: Motion): number {
    const effectiveM = this.map.effectiveM(advance(own, MOMENT_MS), advance(theirs, MOMENT_MS));
    return effectiveM > OPEN * distanceM(own, theirs) ? effectiveM : 0;
  }
}
