import { clamp } from "../../protocol/support/numbers.js";

/** The longest that a receiver holds an acknowledgement, in the hope of a packet to put it on. */
export const ACK_DELAY_MS = 4;
const LEAST_TIMEOUT_MS = 25;
const MOST_TIMEOUT_MS = 1000;
const LEAST_WINDOW = 8;
const MOST_WINDOW = 64;
const QUEUEING_TARGET_MS = 20;
const BASE_RTT_MEMORY_MS = 10_000;

/**
 * A link's time-out (RFC 6298) and window. The window shrinks when the round trip grows, so that
 * packets wait in our priority queue and not in the driver's, where they would hold up beacons.
 */
export class Pacing {
  window = 2 * LEAST_WINDOW;
  rttMs: number;
  private deviationMs: number;
  private baseRttMs = Infinity;
  private baseRttAtMs = -Infinity;

  constructor(firstRttMs: number) {
    this.rttMs = firstRttMs;
    this.deviationMs = firstRttMs / 4;
  }

  get timeoutMs(): number {
    return clamp(this.rttMs + 4 * this.deviationMs + ACK_DELAY_MS, LEAST_TIMEOUT_MS, MOST_TIMEOUT_MS);
  }

  sample(rttMs: number, nowMs: number, windowWasFull: boolean): void {
    this.deviationMs += (Math.abs(rttMs - this.rttMs) - this.deviationMs) / 4;
    this.rttMs += (rttMs - this.rttMs) / 8;
    if (rttMs <= this.baseRttMs || nowMs - this.baseRttAtMs > BASE_RTT_MEMORY_MS) {
      this.baseRttMs = rttMs;
      this.baseRttAtMs = nowMs;
    }
    if (rttMs > this.baseRttMs + QUEUEING_TARGET_MS) this.window = Math.max(LEAST_WINDOW, this.window - 1);
    else if (windowWasFull) this.window = Math.min(MOST_WINDOW, this.window + 1);
  }
}
