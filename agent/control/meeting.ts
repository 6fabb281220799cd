// Makes a link that the controller expects to be possible, and tells it at once, since packets wait for it.
import type { Address } from "../../protocol/identity/address.js";
import type { Timers } from "../../support/timers.js";
import type { LinkLayer } from "../link/link-layer.js";
import { Grade } from "../link/neighbor-table.js";
import type { Reporter } from "./reporter.js";

/** A challenge to a node that has not been heard goes by multicast, which the radio does not retry. */
const TRIES = { count: 5, gapMs: 120 };
/** A handshake's three frames take about this long. */
const LOOK_MS = 20;

export function meet(address: Address, link: LinkLayer, reporter: Reporter, timers: Timers): void {
  let waitedMs = 0;
  const timer = timers.create(() => {
    if ((link.neighbors.link(address)?.grade ?? Infinity) <= Grade.marginal) return reporter.reportNow();
    if (waitedMs % TRIES.gapMs === 0) link.selection.meet(address);
    waitedMs += LOOK_MS;
    if (waitedMs < TRIES.count * TRIES.gapMs) timer.after(LOOK_MS);
  });
  timer.after(0);
}
