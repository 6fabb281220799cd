// MQTT topics. See docs/mqtt.md.

/** `up` and `health` are written by the node, `down` by the controller. */
export type Channel = "up" | "down" | "health";

export const TOPIC_ROOT = "roadhop/v1";

export class Topics {
  /** Retained: whether the zone's controller is running. */
  readonly controller: string;
  private readonly nodes: string;

  constructor(fleetId: string, zone: string) {
    this.controller = `${TOPIC_ROOT}/${fleetId}/${zone}/controller`;
    this.nodes = `${TOPIC_ROOT}/${fleetId}/${zone}/node/`;
  }

  node(id: string, channel: Channel): string {
    return `${this.nodes}${id}/${channel}`;
  }

  parse(topic: string): { id: string; channel: string } | undefined {
    if (!topic.startsWith(this.nodes)) return undefined;
    const [id, channel] = topic.slice(this.nodes.length).split("/");
    return id && channel ? { id, channel } : undefined;
  }
}
