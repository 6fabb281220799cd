// Tells the controller where we are and whom we reach. A report is never queued: it would only be stale.
import {
  AIRTIME_UNIT_MS,
  FRUGAL_REPORT_MS,
  MAX_REPORTED_AIRTIME,
  MAX_REPORTED_NEIGHBORS,
  type Up,
} from "../../protocol/control/messages.js";
import type { Address } from "../../protocol/identity/address.js";
import { advance, between, distanceM, length, type Track, trackOf } from "../../support/geometry.js";
import { clamp } from "../../support/numbers.js";
import type { ModemLinks } from "../link/modem-links.js";
import { Grade, type Link, type NeighborTable } from "../link/neighbor-table.js";
import type { NodeState } from "../node/node-state.js";
import type { ControlChannel } from "./control-channel.js";
import type { RadioMapExchange } from "./radio-map-exchange.js";

/** With no news, a report goes after this many intervals, to show that the node is alive. */
const QUIET_INTERVALS = { vehicle: 5, fixed: 4 };
/** The controller extrapolates. It is told when it is this share of the range off. */
const DRIFT_SHARE = 0.2;
/** A change of links is news when it touches this share of them. */
const CHURN_SHARE = 0.3;

type Extras = Pick<Up<"report">, "zone" | "fixed" | "left" | "revocations">;
export type ReportFields = () => Extras;

export class Reporter {
  private readonly sources: ReportFields[] = [];
  private owesCertificate = true;
  private last: { atMs: number; track: Track | undefined; linked: Set<Address>; state: string } | undefined;

  constructor(
    private readonly node: NodeState,
    private readonly channel: ControlChannel,
    private readonly neighbors: NeighborTable,
    private readonly modems: ModemLinks,
    private readonly radioMap: RadioMapExchange,
  ) {
    const { context } = node;
    const { reportIntervalMs } = context.settings;
    context.timers.every(
      reportIntervalMs,
      () => this.report(CHURN_SHARE),
      reportIntervalMs * context.random.fraction(),
    );
  }

  /** Lets a service add its fields to every report. */
  include(source: ReportFields): void {
    this.sources.push(source);
  }

  /** The controller may not know us. */
  introduce(): void {
    this.owesCertificate = true;
    this.radioMap.startAgain();
    this.reportNow();
  }

  /** Even with no news, since the far end's report may have taken a link out of the controller's view. */
  reportNow(): void {
    this.last = undefined;
    this.report(0);
  }

  /** Before a question whose answer depends on our links. */
  reportNews(): void {
    this.report(0);
  }

  private report(churnShare: number): void {
    if (!this.channel.isOpen) return;
    const nowMs = this.node.context.now();
    const { isFrugal } = this.channel;
    if (isFrugal && nowMs - (this.last?.atMs ?? -Infinity) < FRUGAL_REPORT_MS) return;
    const motion = this.node.position.motion();
    const rangeM = Math.round(this.neighbors.range.usableM);
    const links = this.neighbors
      .links()
      .filter((link) => link.grade <= Grade.marginal && !link.neighbor.isWired && !isFrugal)
      .sort((a, b) => a.grade - b.grade)
      .slice(0, MAX_REPORTED_NEIGHBORS);
    const neighbors = links.map(({ neighbor }): [Address, number] => [
      neighbor.address,
      Math.round(100 * neighbor.quality),
    ]);

    const { last } = this;
    const more: Extras = Object.assign({}, ...this.sources.map((source) => source()));
    const state = [more.zone, more.left, more.revocations, more.fixed?.wires.map(({ to }) => to)].join(";");
    if (
      last?.state === state &&
      nowMs - last.atMs <
        (QUIET_INTERVALS[more.fixed ? "fixed" : "vehicle"] - 0.5) * this.node.context.settings.reportIntervalMs
    ) {
      const kept = neighbors.filter(([address]) => last.linked.has(address)).length;
      const believed = last.track && advance(last.track, nowMs - last.atMs);
      const hasMoved =
        believed && motion
          ? distanceM(believed, motion) > this.neighbors.shadows.toleranceM(motion, DRIFT_SHARE)
          : believed !== motion;
      if (
        !hasMoved &&
        !hasNewBridge(links, last.linked) &&
        neighbors.length + last.linked.size - 2 * kept <= churnShare * last.linked.size
      )
        return;
    }
    this.last = {
      state,
      atMs: nowMs,
      track: motion && trackOf(motion, nowMs),
      linked: new Set(neighbors.map(([address]) => address)),
    };
    // An envelope carries the certificate anyway.
    const withCertificate = this.owesCertificate && this.channel.hasUplink;
    this.owesCertificate &&= !withCertificate;
    const introduction = withCertificate && {
      certificate: this.node.context.identity.certificate.bytes,
      ...(this.modems.wantsServers && { wantsServers: true }),
    };
    const airtimes = links.map(({ airtimeMs }) =>
      clamp(Math.round(airtimeMs / AIRTIME_UNIT_MS), 1, MAX_REPORTED_AIRTIME),
    );
    this.channel.send({
      type: "report",
      ...introduction,
      motion: motion ?? null,
      rangeM,
      neighbors,
      airtimes,
      ...more,
      ...this.radioMap.fields(),
      ...(isFrugal && { frugal: true }),
    });
  }
}

/** A new link in a direction that no reported one covers may join two parts of the mesh. */
function hasNewBridge(links: Link[], reported: Set<Address>): boolean {
  const known = links.filter((link) => reported.has(link.neighbor.address)).flatMap((link) => link.offset ?? []);
  return links.some(
    ({ neighbor, offset }) =>
      offset &&
      !reported.has(neighbor.address) &&
      known.every((other) => length(between(other, offset)) >= length(offset)),
  );
}
