// Messages from the controller, over our own uplink or through neighbours. Each goes to the handler for its type.
// The handlers for locations, routes, REI and the radio map are here, and services register their own.
import { type HostPort, type LinkAddress, wireAddressOf } from "../../ports/link-address.js";
import { AT_CONTROLLER } from "../../protocol/control/handover.js";
import { type Down, type DownlinkMessage, decodeDownlink } from "../../protocol/control/messages.js";
import { PacketKind } from "../../protocol/wire/packet-kinds.js";
import { Emitter } from "../../support/emitter.js";
import type { HandlerTable } from "../../support/handler-table.js";
import type { Datapath } from "../datapath/datapath.js";
import type { PacketHandlers } from "../datapath/packet-handlers.js";
import type { LinkLayer } from "../link/link-layer.js";
import type { Context } from "../node/context.js";
import type { Backhaul } from "../routing/backhaul.js";
import { meet } from "./meeting.js";
import type { Uplink } from "./uplink.js";

export type ControlHandlers = HandlerTable<DownlinkMessage["type"], (message: DownlinkMessage) => void>;

export class Downlink {
  /** The controller may know nothing of this node, so whoever has told it something must tell it again. */
  readonly controllerMet = new Emitter<void>();
  /** The controller has installed a flow entry for this destination. */
  readonly flowInstalled = new Emitter<number>();

  constructor(
    private readonly context: Context,
    private readonly link: LinkLayer,
    private readonly backhaul: Backhaul,
    private readonly datapath: Datapath,
    private readonly uplink: Uplink,
    packetHandlers: PacketHandlers,
    private readonly handlers: ControlHandlers,
  ) {
    const { channel, rei } = uplink;
    packetHandlers.register(PacketKind.controlUp, { unsealed: ({ payload }) => void channel.handleRelayedUp(payload) });
    packetHandlers.register(PacketKind.controlDown, {
      unsealed: ({ payload }) => void this.dispatch(channel.openRelayedDown(payload)),
    });
    this.register("identify", () => this.introduce());
    this.register("challenge", () => this.introduce());
    this.register("location", (message) => this.handleLocation(message));
    this.register("flow", (message) => this.handleFlow(message));
    this.register("no-route", (message) => this.handleNoRoute(message));
    this.register("servers", (message) => this.handleServers(message));
    this.register("radio-map", (message) => uplink.radioMap.handleTiles(message));
    this.register("rei-ack", (message) => rei.handleAck(message));
  }

  register<T extends DownlinkMessage["type"]>(type: T, handler: (message: Down<T>) => void): void {
    this.handlers.register(type, handler as (message: DownlinkMessage) => void);
  }

  /** Whether our own connection leads to a running controller. */
  handleConnection(connected: boolean): void {
    const { channel, client, rei } = this.uplink;
    if (connected !== channel.hasUplink) this.link.beaconer.sendSoon();
    channel.hasUplink = connected;
    if (!connected) return;
    this.link.modems.handleNetworkChange();
    client.heard();
    this.introduce();
    rei.resume();
  }

  /** From our own connection. A `relay` message is only the wrapping of another node's envelope. */
  handleBytes(bytes: Buffer): void {
    const message = decodeDownlink(bytes);
    if (message.type !== "relay") return this.dispatch(message);
    const [destination, ...relays] = message.path;
    if (destination === undefined) return;
    const route = [this.context.address, ...relays.reverse()];
    this.datapath.outbound.sendUnsealed({
      kind: PacketKind.controlDown,
      destination,
      route,
      payload: message.envelope,
    });
  }

  private dispatch(message: DownlinkMessage | undefined): void {
    if (!message) return;
    this.uplink.client.heard();
    this.handlers.get(message.type)?.(message);
  }

  /** The report goes first, since it carries the certificate. */
  private introduce(): void {
    this.uplink.reporter.introduce();
    this.controllerMet.emit();
  }

  private handleLocation(message: Down<"location">): void {
    const peer = this.uplink.client.handleLocation(message);
    if (!peer) return;
    this.backhaul.noteControllersWord(peer, message.wired === true);
    this.datapath.opener.handleNewsOf(peer);
  }

  private handleServers({ servers }: Down<"servers">): void {
    const { controllerHost } = this.context.settings;
    const linkAddressesOf = (places: HostPort[]): LinkAddress[] =>
      places.flatMap(({ host, port }) => {
        const named = host === AT_CONTROLLER ? controllerHost : host;
        return named ? wireAddressOf({ host: named, port }) : [];
      });
    this.link.modems.handleServers(servers.map(linkAddressesOf));
  }

  private handleFlow(message: Down<"flow">): void {
    const toMeet = this.uplink.client.handleFlow(message);
    if (toMeet !== undefined) meet(toMeet, this.link, this.uplink.reporter, this.context.timers);
    this.datapath.relay.wake(message.destination);
    this.flowInstalled.emit(message.destination);
  }

  private handleNoRoute(message: Down<"no-route">): void {
    this.uplink.client.handleNoRoute(message);
    this.datapath.relay.wake(message.destination);
  }
}
