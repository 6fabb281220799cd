import { DEADLINE_MS } from "../../protocol/sessions.js";
import { BoundedMap } from "../../protocol/support/bounded-map.js";
import { NO_BYTES } from "../../protocol/support/bytes.js";
import type { Context } from "../context.js";

const MAX_REMEMBERED = 16_384;
/** No short-lived message is older. */
const SHORT_MS = DEADLINE_MS.most;
/** A message's age leaves out its time on the air. */
const AGE_SLACK_MS = 1000;
const IN_USE = "delivering";

/**
 * Which messages have been delivered. A long-lived one is noted on disk each time. A short-lived one would cost too many
 * writes, so those are saved only at a clean stop, and after a crash any that may have come before it is refused.
 */
export class DeliveryLog {
  private readonly recent = new BoundedMap<string, number>(MAX_REMEMBERED);
  private readonly durable = new BoundedMap<string, true>(MAX_REMEMBERED, (key) =>
    this.context.store.remove("delivered", key),
  );
  private readonly crashedBeforeMs: number;
  private isMarked: boolean;

  constructor(private readonly context: Context) {
    const { store, now } = context;
    const state = new Map(store.load("state").map((item) => [item.key, item]));
    for (const { key } of store.load("delivered")) this.durable.set(key, true);
    const saved = state.get("delivered");
    for (const key of saved && saved.ageMs < SHORT_MS ? saved.value.toString().split(" ") : [])
      this.recent.set(key, now());
    this.isMarked = state.has(IN_USE);
    this.crashedBeforeMs = this.isMarked ? now() : -Infinity;
  }

  has(key: string): boolean {
    return this.recent.has(key) || this.durable.has(key);
  }

  /** When a short-lived message was delivered. */
  timeOf(key: string): number | undefined {
    return this.recent.get(key);
  }

  /** Whether a short-lived message of this age may have been delivered by a run that crashed. */
  isInDoubt(ageMs: number): boolean {
    return this.context.now() - ageMs - AGE_SLACK_MS < this.crashedBeforeMs;
  }

  add(key: string, isDurable: boolean): void {
    const { store, now } = this.context;
    if (isDurable) {
      this.durable.set(key, true);
      store.put("delivered", key, NO_BYTES);
    } else {
      this.recent.set(key, now());
      if (this.isMarked) return;
      this.isMarked = true;
      store.put("state", IN_USE, NO_BYTES);
    }
    store.flush();
  }

  close(): void {
    const { store, now } = this.context;
    if (!this.isMarked || now() - this.crashedBeforeMs < SHORT_MS) return;
    const keys = [...this.recent].flatMap(([key, atMs]) => (now() - atMs < SHORT_MS ? [key] : []));
    store.put("state", "delivered", Buffer.from(keys.join(" ")));
    store.remove("state", IN_USE);
    this.isMarked = false;
  }
}
