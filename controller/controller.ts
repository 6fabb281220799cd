import type { Address, Subject } from "../protocol/address.js";
import type { Identity } from "../protocol/certificate.js";
import { decodeUplink, encodeControl, type Up, type UplinkMessage } from "../protocol/control.js";
import type { Randomness, ReiArchive } from "../protocol/ports.js";
import type { ControllerSettings } from "../protocol/settings.js";
import { MalformedError } from "../protocol/support/errors.js";
import { clamp } from "../protocol/support/numbers.js";
import { AgentChannels } from "./agent-channels.js";
import { type KnownNode, NetworkView } from "./network-view.js";
import { type Route, RouteFinder } from "./route-finder.js";

const FLOW_PRIORITY = 100;
const LEAST_FLOW_MS = 1000;

export interface ControllerParts {
  identity: Identity;
  settings: ControllerSettings;
  now(): number;
  random: Randomness;
  archive: ReiArchive;
  publish(nodeId: string, controlMessage: Buffer): void;
}

/** The controller's core: the location service, routes round voids, and the REI archive. */
export class Controller {
  readonly view: NetworkView;
  readonly counters = { messages: 0, refused: 0, lookups: 0, routes: 0, noRoutes: 0, corrections: 0 };
  private readonly channels: AgentChannels;
  private readonly routes: RouteFinder;

  constructor(private readonly parts: ControllerParts) {
    this.view = new NetworkView(parts.now, parts.settings.nodeTimeoutMs);
    this.routes = new RouteFinder(this.view, parts.settings);
    this.channels = new AgentChannels(parts.identity, parts.random, this.view, parts.publish);
  }

  /** `id` is the owner of the topic, which the broker has checked against the client's certificate. */
  handleUplink(id: string, bytes: Buffer): void {
    this.counters.messages++;
    try {
      const message = decodeUplink(bytes);
      if (message.type === "relayed") this.handleRelayed(id, message);
      else this.handleDirect(id, message);
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.counters.refused++;
    }
  }

  private handleRelayed(gateway: string, relayed: Up<"relayed">): void {
    const opened = this.channels.open(gateway, relayed);
    if (opened) this.act(opened.node, opened.message);
    else this.counters.refused++;
  }

  private handleDirect(id: string, message: UplinkMessage): void {
    const { fleet } = this.parts.identity;
    const stated = message.type === "report" ? message.certificate : undefined;
    const certificate = stated && fleet.verify(stated);
    const node = stated ? certificate?.id === id && this.view.admit(certificate) : this.view.get(fleet.addressOf(id));
    if (node) {
      this.channels.heardDirectly(node);
      this.act(node, message);
    } else if (stated) {
      this.counters.refused++;
    } else {
      this.parts.publish(id, encodeControl({ type: "identify" }));
    }
  }

  private act(node: KnownNode, message: UplinkMessage): void {
    if (message.type === "report") {
      if (node.reportedAtMs === -Infinity) this.parts.archive.rememberName(node.address, node.certificate.id);
      this.view.update(node, message);
    } else if (message.type === "locate") {
      this.counters.lookups++;
      this.sendLocation(node, message.subject);
    } else if (message.type === "route") {
      this.route(node, message);
    } else if (message.type === "rei") {
      const last = message.records.at(-1);
      if (last && this.parts.archive.add(node.address, message.outbox, message.records)) {
        for (const record of message.records) this.routes.addRei(node, record);
        this.channels.send(node, { type: "rei-ack", outbox: message.outbox, sequence: last.sequence });
      }
    }
  }

  private sendLocation(to: KnownNode, subject: Subject): void {
    const node = this.view.get(subject);
    const { lat, lon, eastMps, northMps } = node?.track ?? { lat: 0, lon: 0, eastMps: 0, northMps: 0 };
    this.channels.send(to, {
      type: "location",
      subject,
      certificate: node?.certificate.bytes ?? null,
      motion: node?.track ? { lat, lon, eastMps, northMps } : null,
      ageMs: clamp(Math.round(this.parts.now() - (node?.reportedAtMs ?? -Infinity)), 0, 2 ** 40),
    });
  }

  /** A packet is stuck at `asker`: at a void, or where its destination no longer is. */
  private route(asker: KnownNode, { source: sourceAddress, destination: address, carryMs }: Up<"route">): void {
    const destination = this.view.get(address);
    if (!destination) return this.refuse(asker, address, undefined);
    const route = this.routes.find(asker, destination);
    this.sendLocation(asker, address);
    if (route) this.install(asker, address, route);
    else this.refuse(asker, address, carryMs ? this.routes.findCarrier(asker, destination, carryMs) : undefined);

    // The source learns the position, and a route if one is short, so its next packets keep clear of the void.
    const source = sourceAddress === asker.address || carryMs ? undefined : this.view.live(sourceAddress);
    if (!source) return;
    this.counters.corrections++;
    this.sendLocation(source, address);
    const own = this.routes.find(source, destination);
    if (own?.isWhole) this.install(source, address, own);
    else if (!own) this.refuse(source, address, undefined);
  }

  private refuse(to: KnownNode, destination: Address, carriers: KnownNode[] | undefined): void {
    this.counters.noRoutes++;
    const partitioned = this.view.live(destination) !== undefined;
    this.channels.send(to, {
      type: "no-route",
      destination,
      partitioned,
      ...(carriers && { carriers: idsOf(carriers) }),
    });
  }

  private install(at: KnownNode, destination: Address, { relays, lifetimeMs }: Route): void {
    const { flowIdleMs: idleMs, flowHardMs } = this.parts.settings;
    const hardMs = Math.round(clamp(lifetimeMs, LEAST_FLOW_MS, flowHardMs));
    this.counters.routes++;
    this.channels.send(at, {
      type: "flow",
      destination,
      relays: idsOf(relays),
      priority: FLOW_PRIORITY,
      idleMs,
      hardMs,
    });
  }
}

function idsOf(nodes: KnownNode[]): string[] {
  return nodes.map((node) => node.certificate.id);
}
