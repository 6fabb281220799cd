import { randomBytes } from "node:crypto";
import type { Randomness } from "../protocol/ports.js";
import { Alarms } from "../protocol/support/alarms.js";

export function monotonicMs(): number {
  return performance.now();
}

export const systemRandom: Randomness = { fraction: Math.random, bytes: randomBytes };

/** Rings a core's alarms from the event loop. */
export class AlarmDriver {
  readonly alarms = new Alarms(monotonicMs);
  private timer: NodeJS.Timeout | undefined;
  private immediate: NodeJS.Immediate | undefined;
  private stopped = false;

  constructor() {
    this.alarms.onSooner = () => this.arm();
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
    clearImmediate(this.immediate);
  }

  private arm(): void {
    if (this.stopped || this.immediate) return;
    clearTimeout(this.timer);
    const delayMs = this.alarms.nextMs - monotonicMs();
    if (delayMs <= 0) this.ringAfterInput();
    else if (delayMs < Infinity) this.timer = setTimeout(() => this.ringAfterInput(), Math.ceil(delayMs));
  }

  /** After a stall, acknowledgements that already wait in the socket must be read before their time-outs ring. */
  private ringAfterInput(): void {
    this.immediate = setImmediate(() => {
      this.alarms.ringDue();
      this.immediate = undefined;
      this.arm();
    });
  }
}
