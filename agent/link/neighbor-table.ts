// The linked nodes, and the grade of each link. When the table is full, the one with the worst link goes.
import type { LinkState } from "../../protocol/api/views.js";
import type { Address } from "../../protocol/identity/address.js";
import { isFixed } from "../../protocol/identity/certificate.js";
import { KEY_AGE_MS } from "../../protocol/identity/handshake-keys.js";
import type { Beacon } from "../../protocol/wire/beacon.js";
import { BoundedMap } from "../../support/bounded-map.js";
import { Budgets } from "../../support/budgets.js";
import {
  advance,
  distanceM,
  length,
  linkLifetimeMs,
  type Motion,
  offset,
  type Vector,
} from "../../support/geometry.js";
import { minBy } from "../../support/numbers.js";
import type { RadioMap } from "../../support/radio-map/radio-map.js";
import type { Context } from "../node/context.js";
import type { OwnPosition } from "../node/own-position.js";
import { AirtimeModel } from "./airtime-model.js";
import type { Neighbor } from "./neighbor.js";
import { RangeEstimator } from "./range-estimator.js";
import { Shadows } from "./shadows.js";

const MAX_NEIGHBORS = 256;
const MAX_METERED = 1024;
const MAX_CACHED_SESSIONS = 128;
/** Half a beacon interval, so that each missed beacon is counted promptly. */
const SWEEP_MS = 250;
const RANGE_UPDATE_MS = 1000;
/** How many of a neighbour's beacons, heard or missed, count toward the range. It cannot outvote the others with more. */
const RANGE_SAY = { perSecond: 3, burst: 12 };
/** Lengths are shares of the usable range. A link that is longer than this needs its beacons to prove it. */
const OUT_OF_REACH = 1.1;
/** A link up to `reach` long still serves if it has grown by no more than `receded` since the neighbour was heard. */
const FRINGE = { reach: 1.4, receded: 0.05 };
/** The longest that a link in shade may behave as, for each grade. */
const SHADED = { reliable: 0.6, worthKeeping: 0.9 };
/** What a link needs for each grade. A stream has a second between the two lifetimes to move off a link. */
const RELIABLE = { quality: 0.62, lifetimeMs: 2500 };
const WORTH_KEEPING = { quality: 0.45, lifetimeMs: 1500 };

/** How good a link is, best first. The gap between the first two keeps a route from flapping. */
export const Grade = { reliable: 0, worthKeeping: 1, marginal: 2, doubted: 3, unusable: 4 } as const;

export interface Link {
  neighbor: Neighbor;
  grade: number;
  /** From this node to the neighbour, if both have a position. */
  offset: Vector | undefined;
  lifetimeMs: number;
  /** What a full frame is expected to take on it, with retries. */
  airtimeMs: number;
}

export type PlacedLink = Link & { offset: Vector };

export function isPlaced(link: Link | undefined): link is PlacedLink {
  return link?.offset !== undefined;
}

export class NeighborTable {
  /** Counts the beacons, sweeps, and links that have come or gone. Each may change a grade. */
  changes = 0;
  readonly range: RangeEstimator;
  readonly model: AirtimeModel;
  readonly shadows: Shadows;
  /** The links over modems. They are apart from the others, so only the server's tree routes over them. */
  readonly metered = new BoundedMap<Address, Neighbor>(MAX_METERED, (_, neighbor) => this.remove(neighbor));
  private readonly present = new Map<Address, Neighbor>();
  /** Former neighbours. Their keys are kept for a while, so that meeting again takes no handshake. */
  private readonly cachedSessions = new BoundedMap<Address, Neighbor>(MAX_CACHED_SESSIONS);
  private readonly rangeSay = new Budgets(RANGE_SAY);

  constructor(
    private readonly context: Context,
    private readonly position: OwnPosition,
    map: RadioMap,
  ) {
    this.range = new RangeEstimator(context.settings.rangeM);
    this.shadows = new Shadows(context, map, this.range);
    this.model = new AirtimeModel(this.range);
    context.timers.every(SWEEP_MS, () => this.sweep());
    context.timers.every(RANGE_UPDATE_MS, () => this.range.update(RANGE_UPDATE_MS));
  }

  get size(): number {
    return this.present.size;
  }

  get(address: Address): Neighbor | undefined {
    return this.present.get(address);
  }

  /** Over a link of any kind. */
  linked(address: Address): Neighbor | undefined {
    return this.present.get(address) ?? this.metered.get(address);
  }

  all(): IterableIterator<Neighbor> {
    return this.present.values();
  }

  wired(): Neighbor[] {
    return isFixed(this.context.identity.certificate) ? [...this.all()].filter((neighbor) => neighbor.isWired) : [];
  }

  get hasBackhaul(): boolean {
    return this.wired().some((neighbor) => neighbor.isUsable);
  }

  /** A neighbour, or a former one whose session still stands. */
  withSession(address: Address): Neighbor | undefined {
    return this.linked(address) ?? this.cachedSessions.get(address);
  }

  add(neighbor: Neighbor): void {
    this.changes++;
    const replaced = this.linked(neighbor.address);
    const worst =
      !replaced && !neighbor.isMetered && this.size >= MAX_NEIGHBORS
        ? minBy(this.all(), (other) => other.quality + Number(other.isWired))
        : undefined;
    if (worst) this.remove(worst);
    this.cachedSessions.delete(neighbor.address);
    (neighbor.isMetered ? this.present : this.metered).delete(neighbor.address);
    (neighbor.isMetered ? this.metered : this.present).set(neighbor.address, neighbor);
    this.noteStatedRange(neighbor);
    if (!neighbor.isMetered) this.updateAirtimes();
    if (replaced) replaced.sender.close();
    else this.context.host.neighborChanged(neighbor.peer.certificate.id, "joined");
  }

  /** Notes an authentic frame. A failed or former link must answer a probe, since the frame may be a delayed recording. */
  heardFrom(neighbor: Neighbor): void {
    neighbor.lastHeardMs = this.context.now();
    if (!this.linked(neighbor.address)) this.add(neighbor);
    if (!neighbor.sender.isHealthy) neighbor.sender.probe();
  }

  expelRevoked(): void {
    const isRevoked = ({ peer }: Neighbor): boolean => this.context.identity.fleet.isRevoked(peer.certificate);
    for (const neighbor of [...this.all(), ...this.metered.values()].filter(isRevoked)) this.remove(neighbor);
    for (const { address } of [...this.cachedSessions.values()].filter(isRevoked)) this.cachedSessions.delete(address);
  }

  handleBeacon(neighbor: Neighbor, beacon: Beacon): void {
    this.changes++;
    const wasPresent = this.present.has(neighbor.address);
    const missed = neighbor.handleBeacon(beacon);
    this.learnRange(neighbor, 1, wasPresent ? missed : 0);
    this.noteStatedRange(neighbor);
    this.heardFrom(neighbor);
    // An RSU that has dropped us for a few lost beacons does not link again by itself in a crowd. A frame brings us back.
    if (beacon.role === "rsu" && neighbor.isOneWay) neighbor.sender.probe();
  }

  link(address: Address): Link | undefined {
    const neighbor = this.present.get(address);
    return neighbor && this.assess(neighbor, this.position.motion());
  }

  links(): Link[] {
    const own = this.position.motion();
    return Array.from(this.all(), (neighbor) => this.assess(neighbor, own));
  }

  stateOf({ neighbor, grade, lifetimeMs }: Link): LinkState {
    if (grade === Grade.unusable) return neighbor.isOneWay ? "one-way" : "unicast-lost";
    if (!neighbor.sender.isHealthy) return "silent";
    if (grade === Grade.reliable) return "reliable";
    return lifetimeMs < RELIABLE.lifetimeMs ? "leaving" : "weak";
  }

  private assess(neighbor: Neighbor, own: Motion | undefined): Link {
    // A wire has no length that matters, and takes no part in forwarding by position.
    const theirs = own && !neighbor.isWired ? neighbor.motion() : undefined;
    const inRangeMs = own && theirs ? linkLifetimeMs(own, theirs, this.range.usableM) : Infinity;
    const lifetimeMs = Math.min(inRangeMs, this.shadows.untilMs(neighbor));
    const place = own && theirs && offset(own, theirs);
    const byLength = own && theirs && place ? this.gradeAt(length(place), own, theirs, neighbor) : Grade.reliable;
    const grade = Math.max(gradeOf(neighbor, lifetimeMs), byLength, this.gradeInShade(neighbor));
    return { neighbor, grade, offset: place, lifetimeMs, airtimeMs: neighbor.airtime.expectedMs };
  }

  /** The best that a link of this length can be. What is measured outweighs what is predicted. */
  private gradeAt(lengthM: number, own: Motion, theirs: Motion, neighbor: Neighbor): number {
    const { goodM, usableM } = this.range;
    if (lengthM <= goodM) return Grade.reliable;
    if (lengthM <= OUT_OF_REACH * usableM || neighbor.isProven) return Grade.worthKeeping;
    // Retries carry packets where few beacons pass, so a neighbour that was heard from about this far still serves.
    const agoMs = neighbor.lastHeardMs - this.context.now();
    const recededM = lengthM - distanceM(advance(own, agoMs), advance(theirs, agoMs));
    const isInFringe = lengthM <= FRINGE.reach * usableM || !this.range.hasSeenEdge;
    return isInFringe && recededM <= FRINGE.receded * usableM ? Grade.marginal : Grade.doubted;
  }

  /** The best that the radio map lets a link be. A few metres can darken one that grazes a corner, so it needs a margin. */
  private gradeInShade(neighbor: Neighbor): number {
    if (this.shadows.hides(neighbor)) return Grade.doubted;
    const share = neighbor.shadedM / this.range.usableM;
    if (share < SHADED.reliable || this.shadows.isBelied(neighbor)) return Grade.reliable;
    return share < SHADED.worthKeeping ? Grade.worthKeeping : Grade.marginal;
  }

  /** Links are compared with each other, so all are costed together, after the model has learnt what there is to learn. */
  private updateAirtimes(): void {
    const [own, nowMs] = [this.position.motion(), this.context.now()];
    for (const { airtime, isWired, path } of this.all()) {
      const station = isWired ? undefined : this.context.host.stationOf?.(path.address);
      if (station) airtime.noteStation(station, nowMs);
    }
    for (const neighbor of this.all()) {
      const theirs = own && neighbor.motion();
      if (neighbor.isWired) neighbor.airtime.expectedMs = 0;
      else neighbor.airtime.update(own && theirs && this.shadows.costedLengthM(own, theirs), neighbor.quality, nowMs);
    }
  }

  private sweep(): void {
    this.changes++;
    for (const neighbor of this.all()) {
      const missed = neighbor.countOverdue();
      if (missed > 0) this.learnRange(neighbor, 0, missed);
      if (neighbor.hasExpired) this.remove(neighbor);
    }
    this.shadows.foresee(this.all(), this.position.motion());
    this.updateAirtimes();
    for (const neighbor of this.metered.values()) if (neighbor.hasExpired) this.remove(neighbor);
    for (const { address, lastHeardMs } of this.cachedSessions.values()) {
      if (this.context.now() - lastHeardMs < KEY_AGE_MS.erase) break;
      this.cachedSessions.delete(address);
    }
  }

  private remove(neighbor: Neighbor): void {
    this.changes++;
    this.present.delete(neighbor.address);
    this.metered.delete(neighbor.address);
    this.cachedSessions.set(neighbor.address, neighbor);
    neighbor.sender.close();
    this.context.host.neighborChanged(neighbor.peer.certificate.id, "left");
  }

  private noteStatedRange({ address, beacon, isWired }: Neighbor): void {
    if (beacon.rangeM !== undefined && !isWired) this.range.noteStated(address, beacon.rangeM);
  }

  private learnRange(neighbor: Neighbor, heard: number, missed: number): void {
    const own = this.position.hasFix && !neighbor.beacon.estimated && !neighbor.isWired && this.position.motion();
    const theirs = own && neighbor.motion();
    if (own && theirs && this.rangeSay.take(neighbor.address, this.context.now(), heard + missed))
      this.shadows.learn(neighbor, own, theirs, heard, missed);
  }
}

function gradeOf(neighbor: Neighbor, lifetimeMs: number): number {
  if (!neighbor.isUsable) return Grade.unusable;
  if (!neighbor.sender.isHealthy) return Grade.doubted;
  const { quality } = neighbor;
  if (quality >= RELIABLE.quality && lifetimeMs >= RELIABLE.lifetimeMs) return Grade.reliable;
  // Under load beacons collide, while the link's own frames are retried and show that it works.
  if ((quality >= WORTH_KEEPING.quality || neighbor.isCarrying) && lifetimeMs >= WORTH_KEEPING.lifetimeMs)
    return Grade.worthKeeping;
  return Grade.marginal;
}
