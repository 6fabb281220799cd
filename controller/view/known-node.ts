// One node as its reports describe it: where it is, how it moves, and which links it has.

import type { AttachmentState } from "../../protocol/control/between-controllers.js";
import type { FixedReport } from "../../protocol/control/handover.js";
import { AIRTIME_UNIT_MS, MAX_REPORTED_NEIGHBORS, type Up } from "../../protocol/control/messages.js";
import { DEFAULT_ZONE } from "../../protocol/control/topics.js";
import type { Address } from "../../protocol/identity/address.js";
import { type Certificate, isFixed } from "../../protocol/identity/certificate.js";
import { advance, distanceM, type Motion, speedMps, type Track, trackOf } from "../../support/geometry.js";

/** A vehicle with no news reports every 5 s by default, so this window still holds two reports. */
const AMD_WINDOW_MS = 10_000;
/** By then the next report is due. A node that is silent for longer may have turned or stopped. */
const MAX_EXTRAPOLATION_MS = 5000;
/** The real clock moves during a search. In this time a vehicle covers only a metre or two. */
const SAME_MOMENT_MS = 50;

export class KnownNode {
  track: Track | undefined;
  reportedAtMs = -Infinity;
  /** Rises with each change, so that what was derived from the node can be kept until then. */
  revision = 0;
  rangeM = 0;
  /** Two-way quality from 0 to 1, by neighbour. */
  links = new Map<Address, number>();
  /** What a full frame takes on each link that this node has itself reported. Empty for an older agent. */
  private airtimesMs = new Map<Address, number>();
  zone = DEFAULT_ZONE;
  /** Set if it is known from the summaries of this zone's fog controller, and not from its own reports. */
  via: string | undefined;
  fixed: FixedReport | undefined;
  leftGroups: string[] = [];
  isFrugal = false;
  attachment: (AttachmentState & { atMs: number }) | undefined;
  private history: Track[] = [];
  private motion: Motion | undefined;
  private motionAtMs = Number.NaN;

  constructor(public certificate: Certificate) {}

  get address(): Address {
    return this.certificate.address;
  }

  /** SD-GPSR's average movement distance: metres moved per second over the recent window. */
  get amdMps(): number {
    const [first] = this.history;
    if (!first || !this.track) return 0;
    // Reports are sparse, so the straight lines between them can understate the distance. The mean speed is a floor.
    const meanSpeedMps = this.history.reduce((sum, track) => sum + speedMps(track), 0) / this.history.length;
    if (this.track.atMs <= first.atMs) return meanSpeedMps;
    const movedM = this.history.reduce(
      (sum, track, index) => sum + distanceM(this.history[index - 1] ?? track, track),
      0,
    );
    return Math.max(meanSpeedMps, (1000 * movedM) / (this.track.atMs - first.atMs));
  }

  /** A search asks many times for one moment, so the last answer is kept. */
  motionAt(nowMs: number): Motion | undefined {
    if (!(Math.abs(nowMs - this.motionAtMs) < SAME_MOMENT_MS)) {
      this.motion = this.track && advance(this.track, Math.min(MAX_EXTRAPOLATION_MS, nowMs - this.track.atMs));
      this.motionAtMs = nowMs;
    }
    return this.motion;
  }

  /** Either end's word will do. */
  airtimeMsTo(other: KnownNode): number | undefined {
    return this.airtimesMs.get(other.address) ?? other.airtimesMs.get(this.address);
  }

  /** Of its cheapest link. */
  get leastAirtimeMs(): number {
    return Math.min(...this.airtimesMs.values());
  }

  setLink(neighbor: Address, quality: number | undefined): void {
    this.revision++;
    if (quality === undefined) this.links.delete(neighbor);
    else if (this.links.size < 2 * MAX_REPORTED_NEIGHBORS) this.links.set(neighbor, quality);
  }

  update(report: Up<"report">, nowMs: number): void {
    this.revision++;
    this.reportedAtMs = nowMs;
    this.motionAtMs = Number.NaN;
    this.rangeM = report.rangeM;
    this.zone = report.zone ?? DEFAULT_ZONE;
    this.fixed = isFixed(this.certificate) ? report.fixed : undefined;
    this.isFrugal = report.frugal === true;
    this.leftGroups = report.left ?? [];
    this.track = report.motion ? trackOf(report.motion, nowMs) : undefined;
    this.links = new Map(report.neighbors.map(([address, percent]) => [address, percent / 100]));
    this.airtimesMs = new Map(
      report.airtimes?.map((units, index) => [report.neighbors[index]?.[0] ?? -1, units * AIRTIME_UNIT_MS]),
    );
    this.history = this.history.filter((track) => nowMs - track.atMs <= AMD_WINDOW_MS).slice(-100);
    if (this.track) this.history.push(this.track);
  }
}
