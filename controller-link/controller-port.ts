import type { Problems } from "../hal/problems.js";
import { encodeControl } from "../protocol/control.js";
import { BrokerConnection } from "./broker-connection.js";
import { type PresenceOptions, readHealth } from "./uplink.js";

/** The controller's connection to the broker. */
export class ControllerPort {
  private readonly connection: BrokerConnection;

  constructor(
    private readonly options: PresenceOptions,
    problems: Problems,
    onUplink: (nodeId: string, bytes: Buffer) => void,
  ) {
    const { boot, topics } = options;
    const will = { topic: topics.controller, payload: encodeControl({ online: false, boot }) };
    const announce = (): void =>
      this.connection.publish(topics.controller, encodeControl({ online: true, boot }), true);
    const subscriptions = [topics.node("+", "up"), topics.controller];
    this.connection = new BrokerConnection({ ...options, will, subscriptions }, problems, {
      connected: announce,
      disconnected: () => {},
      message: (topic, payload, retained) => {
        const node = topics.parse(topic);
        if (node) onUplink(node.id, payload);
        // The will of an earlier connection can come after we are back.
        else if (!retained && !readHealth(payload)?.online) announce();
      },
    });
  }

  get isConnected(): boolean {
    return this.connection.isConnected;
  }

  publish(nodeId: string, bytes: Buffer): void {
    this.connection.publish(this.options.topics.node(nodeId, "down"), bytes);
  }

  close(): Promise<void> {
    return this.connection.close();
  }
}
