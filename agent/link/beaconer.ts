// Sends this node's beacons: its position and velocity, and how well it hears each neighbour.
import type { LinkAddress } from "../../ports/link-address.js";
import { isFixed } from "../../protocol/identity/certificate.js";
import { type Beacon, encodeBeacon, NO_UPLINK, shortAddress } from "../../protocol/wire/beacon.js";
import { FrameType } from "../../protocol/wire/header.js";
import { hasDrifted, speedMps, type Track, trackOf } from "../../support/geometry.js";
import { clamp } from "../../support/numbers.js";
import type { Timer } from "../../support/timers.js";
import type { Context } from "../node/context.js";
import type { OwnPosition } from "../node/own-position.js";
import { type Candidates, DENSITY_THRESHOLD } from "./candidates.js";
import type { NeighborTable } from "./neighbor-table.js";
import type { Radio } from "./radio.js";

/** Keeps nodes that started together from colliding at every beacon. */
const JITTER = 0.2;
/** Above the speed that a standing receiver's noise shows. */
const MOVING_MPS = 1;
const STANDING_SLOWDOWN = 2;
/** The beacon's one-byte field holds up to 5.1 s, and jitter comes on top. */
const MAX_INTERVAL_MS = 4000;
/** Links that are longer change more slowly, and their radios are slower. */
const LONG_RANGE_M = 1000;
/** Each report is four bytes at the radio's slowest rate. */
const REPORTS_IN_A_CROWD = 4;
/** Neighbours extrapolate our last beacon. If they are this share of the range off, they are told at once. */
const DRIFT_SHARE = 0.15;
/** The range changes slowly, and a new neighbour has it from the handshake. So only one beacon in so many states it. */
const RANGE_EVERY = 4;
/** However much news there is, a node sends at most ten beacons a second. */
const MIN_GAP_MS = 100;

export type BeaconFields = () => Partial<Pick<Beacon, "uplinkHops" | "warnings" | "serverCost">>;

export class Beaconer {
  private readonly sources: BeaconFields[] = [];
  private readonly calls: LinkAddress[] = [];
  private readonly timer: Timer;
  private sequence = 0;
  private nextReported = 0;
  private lastSentMs = -Infinity;
  private lastIntervalMs: number;
  private announced: Track | undefined;

  constructor(
    private readonly context: Context,
    private readonly radio: Radio,
    private readonly position: OwnPosition,
    private readonly neighbors: NeighborTable,
    private readonly candidates: Candidates,
  ) {
    this.lastIntervalMs = context.settings.beaconIntervalMs;
    this.timer = context.timers.create(() => this.send());
  }

  start(): void {
    this.timer.after(this.context.random.fraction() * MIN_GAP_MS);
  }

  /** Lets a higher layer fill in its fields of every beacon. */
  include(source: BeaconFields): void {
    this.sources.push(source);
  }

  /** This node's state, without reports on its neighbours. */
  describe(): Beacon {
    const motion = this.position.stated();
    const beacon: Beacon = {
      role: this.context.identity.certificate.role,
      sequence: this.sequence,
      intervalMs: this.lastIntervalMs,
      uplinkHops: NO_UPLINK,
      warnings: [],
      revocations: this.context.identity.fleet.revoked.number,
      hasBackhaul: this.neighbors.hasBackhaul,
      queueMs: isFixed(this.context.identity.certificate) ? this.context.statistics.queueDelay.meanMs : 0,
      hardwareHint: this.context.host.hardwareHint?.(),
      mtu: this.context.host.radioMtu(),
      motion,
      estimated: motion !== undefined && !this.position.hasFix,
      heard: [],
      allHeard: false,
      rangeM: this.neighbors.range.learntM,
    };
    return Object.assign(beacon, ...this.sources.map((source) => source()));
  }

  /** `calls` are the wires that get this one beacon. */
  sendSoon(calls: LinkAddress[] = []): void {
    this.calls.push(...calls);
    const gapMs = MIN_GAP_MS * (1 + this.context.random.fraction());
    this.timer.within(Math.max(0, this.lastSentMs + gapMs - this.context.now()));
  }

  positionChanged(): void {
    const actual = this.position.stated();
    if (!actual) return;
    const limitM = this.neighbors.shadows.toleranceM(actual, DRIFT_SHARE);
    if (!this.announced || hasDrifted(this.announced, actual, this.context.now(), limitM)) this.sendSoon();
  }

  private send(): void {
    this.sequence = (this.sequence + 1) & 255;
    this.lastIntervalMs = this.intervalMs();
    const beacon = { ...this.describe(), ...this.reports() };
    if (this.sequence % RANGE_EVERY > 0) beacon.rangeM = undefined;
    this.lastSentMs = this.context.now();
    this.announced = beacon.motion && trackOf(beacon.motion, this.lastSentMs);
    const wires = [
      ...this.calls.splice(0),
      ...(isFixed(this.context.identity.certificate) ? this.context.settings.backhaul : []).map(
        (wire) => wire.linkAddress,
      ),
      ...this.neighbors.wired().map(({ path }) => path.address),
    ];
    this.radio.multicast(FrameType.beacon, encodeBeacon(beacon), new Set(wires));
    this.context.statistics.counters.beaconsSent++;
    this.timer.after(this.lastIntervalMs * (1 + JITTER * (2 * this.context.random.fraction() - 1)));
  }

  private intervalMs(): number {
    const motion = this.position.stated();
    // A node that does not know where it is may well be moving.
    const standing = motion ? speedMps(motion) < MOVING_MPS : isFixed(this.context.identity.certificate);
    // The interval grows with the crowd, so that its beacons take a fixed share of the air.
    const scale = Math.max(1, this.candidates.crowd / DENSITY_THRESHOLD, this.neighbors.range.usableM / LONG_RANGE_M);
    const slowdown = (standing ? STANDING_SLOWDOWN : 1) * scale;
    return clamp(this.context.settings.beaconIntervalMs * slowdown, MIN_GAP_MS, MAX_INTERVAL_MS);
  }

  /** In a crowd, the neighbours take turns. */
  private reports(): Pick<Beacon, "heard" | "allHeard"> {
    const all = [...this.neighbors.all()];
    const start = this.nextReported < all.length ? this.nextReported : 0;
    const chosen = [...all.slice(start), ...all.slice(0, start)].slice(
      0,
      this.candidates.crowd <= 2 * DENSITY_THRESHOLD ? undefined : REPORTS_IN_A_CROWD,
    );
    this.nextReported = (start + chosen.length) % Math.max(1, all.length);
    return {
      heard: chosen.map((neighbor) => ({
        shortAddress: shortAddress(neighbor.address),
        quality: neighbor.inboundQuality,
      })),
      allHeard: chosen.length === all.length,
    };
  }
}
