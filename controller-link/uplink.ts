import { monotonicMs } from "../hal/clock.js";
import type { Problems } from "../hal/problems.js";
import { decodeHealth, encodeControl, type HealthMessage } from "../protocol/control.js";
import type { Topics } from "../protocol/topics.js";
import { BrokerConnection, type TlsFiles } from "./broker-connection.js";

const HEALTH_EVERY_MS = 30_000;
const LEAST_HEALTH_GAP_MS = 1000;

export interface PresenceOptions {
  url: URL;
  id: string;
  boot: number;
  tls: TlsFiles;
  topics: Topics;
}

export interface UplinkEvents {
  /** Whether a running controller is at the other end. */
  changed(connected: boolean): void;
  control(bytes: Buffer): void;
  twinHeard(): void;
  health(): Omit<HealthMessage, "online" | "boot">;
}

export function readHealth(payload: Buffer): HealthMessage | undefined {
  try {
    return decodeHealth(payload);
  } catch {
    return undefined;
  }
}

/** The agent's own connection to the controller. */
export class Uplink {
  private readonly connection: BrokerConnection;
  private timer: NodeJS.Timeout | undefined;
  private healthSentAtMs = -Infinity;
  private answeredTwin: number | undefined;

  constructor(
    private readonly options: PresenceOptions,
    private readonly problems: Problems,
    private readonly events: UplinkEvents,
  ) {
    const { id, boot, topics } = options;
    const will = { topic: topics.node(id, "health"), payload: encodeControl({ online: false, boot }) };
    const subscriptions = [topics.node(id, "down"), will.topic, topics.controller];
    this.connection = new BrokerConnection({ ...options, will, subscriptions }, problems, {
      connected: () => this.publishHealth(),
      disconnected: () => {
        problems.clear("controller");
        events.changed(false);
      },
      message: (topic, payload, retained) => {
        if (topic === topics.controller) this.handleController(readHealth(payload));
        else if (topic === will.topic) this.handleOwnHealth(readHealth(payload), retained);
        else events.control(payload);
      },
    });
  }

  publish(bytes: Buffer): void {
    this.connection.publish(this.options.topics.node(this.options.id, "up"), bytes);
  }

  close(): Promise<void> {
    clearTimeout(this.timer);
    return this.connection.close();
  }

  private handleController(health: HealthMessage | undefined): void {
    if (health?.online) this.problems.clear("controller", "The controller is back.");
    else this.problems.raise("controller", "The broker answers, but the controller is not running.");
    this.events.changed(health?.online === true);
  }

  /** Besides our own echo, this topic shows the will of an earlier connection, or a second device with our keys. */
  private handleOwnHealth(health: HealthMessage | undefined, retained: boolean): void {
    if (!health || retained || (health.online && health.boot === this.options.boot)) return;
    if (health.online) this.events.twinHeard();
    // Each twin is answered once, so that it learns of us without the two echoing for ever.
    if (health.online && this.answeredTwin === health.boot) return;
    if (health.online) this.answeredTwin = health.boot;
    this.scheduleHealth(Math.max(0, this.healthSentAtMs + LEAST_HEALTH_GAP_MS - monotonicMs()));
  }

  private publishHealth(): void {
    const { id, boot, topics } = this.options;
    this.healthSentAtMs = monotonicMs();
    this.connection.publish(
      topics.node(id, "health"),
      encodeControl({ online: true, boot, ...this.events.health() }),
      true,
    );
    this.scheduleHealth(HEALTH_EVERY_MS);
  }

  private scheduleHealth(delayMs: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.publishHealth(), delayMs);
  }
}
