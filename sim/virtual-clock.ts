import { Alarms } from "../protocol/support/alarms.js";

/** Time that jumps from one deadline to the next. */
export class VirtualClock {
  nowMs = 0;
  readonly now = (): number => this.nowMs;
  readonly alarms = new Alarms(this.now);

  after(delayMs: number, run: () => void): void {
    this.alarms.create(run).after(delayMs);
  }

  /** Alarms for one run of one core. After `stop` they never ring. */
  coreAlarms(): { alarms: Alarms; stop(): void } {
    const alarms = new Alarms(this.now);
    const next = this.alarms.create(() => {
      alarms.ringDue();
      alarms.onSooner();
    });
    alarms.onSooner = () => next.at(Math.max(this.nowMs, alarms.nextMs));
    return {
      alarms,
      stop() {
        alarms.onSooner = () => {};
        next.cancel();
      },
    };
  }

  runFor(durationMs: number): void {
    const endMs = this.nowMs + durationMs;
    while (this.alarms.nextMs <= endMs) {
      this.nowMs = Math.max(this.nowMs, this.alarms.nextMs);
      this.alarms.ringDue();
    }
    this.nowMs = endMs;
  }
}
