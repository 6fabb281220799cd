import TinyQueue from "tinyqueue";

interface Entry {
  atMs: number;
  order: number;
  alarm: Alarm;
}

/** One deadline that can be moved. Moving it later costs nothing, so it may be set for every packet. */
export class Alarm {
  dueMs = Infinity;
  queued: Entry | undefined;

  constructor(
    private readonly owner: Alarms,
    readonly ring: () => void,
  ) {}

  get isSet(): boolean {
    return this.dueMs !== Infinity;
  }

  at(atMs: number): void {
    this.dueMs = atMs;
    if (atMs < (this.queued?.atMs ?? Infinity)) this.owner.enqueue(this);
  }

  after(delayMs: number): void {
    this.at(this.owner.now() + delayMs);
  }

  /** Sets the alarm unless it already rings sooner. */
  within(delayMs: number): void {
    this.at(Math.min(this.dueMs, this.owner.now() + delayMs));
  }

  cancel(): void {
    this.dueMs = Infinity;
  }
}

/** The deadlines of a core. Its driver waits until `nextMs` and then calls `ringDue`. */
export class Alarms {
  /** Tells the driver that `nextMs` has moved closer. */
  onSooner: () => void = () => {};
  private readonly heap = new TinyQueue<Entry>([], (a, b) => a.atMs - b.atMs || a.order - b.order);
  private entries = 0;

  /** `now` is monotonic, in milliseconds. */
  constructor(readonly now: () => number) {}

  get nextMs(): number {
    return this.heap.peek()?.atMs ?? Infinity;
  }

  create(ring: () => void): Alarm {
    return new Alarm(this, ring);
  }

  every(intervalMs: number, ring: () => void, firstAfterMs: number = intervalMs): Alarm {
    const alarm = this.create(() => {
      alarm.after(intervalMs);
      ring();
    });
    alarm.after(firstAfterMs);
    return alarm;
  }

  enqueue(alarm: Alarm): void {
    const sooner = alarm.dueMs < this.nextMs;
    alarm.queued = { atMs: alarm.dueMs, order: this.entries++, alarm };
    this.heap.push(alarm.queued);
    if (sooner) this.onSooner();
  }

  ringDue(): void {
    const nowMs = this.now();
    for (let entry = this.heap.peek(); entry && entry.atMs <= nowMs; entry = this.heap.peek()) {
      this.heap.pop();
      const { alarm } = entry;
      if (alarm.queued !== entry) continue;
      alarm.queued = undefined;
      if (alarm.dueMs <= entry.atMs) {
        alarm.cancel();
        alarm.ring();
      } else if (alarm.isSet) {
        this.enqueue(alarm);
      }
    }
  }
}
