import { createSocket, type Socket } from "node:dgram";
import { parseIpv6 } from "../protocol/address.js";
import { codeOf, messageOf, UserError } from "../protocol/support/errors.js";
import { hasJoined, interfaceState } from "./interface-state.js";
import type { Problems } from "./problems.js";
import { DEFAULT_MTU, numericLookup, type RadioDevice, type RadioEvents } from "./radio.js";

/** A transient link-local group. Its last 32 bits spell "rhop". */
const GROUP = "ff12::7268:6f70";
const GROUP_HEX = parseIpv6(GROUP)?.toString("hex") ?? "";
const WATCH_MS = 500;
const RECEIVE_BUFFER_BYTES = 1024 * 1024;
/** Frames that the kernel has not taken yet. Past this they are dropped, and the link's retries take over. */
const MAX_UNSENT_FRAMES = 512;

/** UDP on IPv6 link-local addresses. Each address names its interface, so the routing table plays no part. */
export class UdpRadio implements RadioDevice {
  private readonly ready = new Map<string, { index: number; mtu: number }>();
  private socket: Socket | undefined;
  private isBound = false;
  private watcher: NodeJS.Timeout | undefined;

  private constructor(
    private readonly names: string[],
    private readonly port: number,
    private readonly problems: Problems,
    private readonly events: RadioEvents,
  ) {}

  static async open(names: string[], port: number, problems: Problems, events: RadioEvents): Promise<UdpRadio> {
    const radio = new UdpRadio(names, port, problems, events);
    try {
      await radio.bind();
    } catch (error) {
      radio.close();
      if (codeOf(error) !== "EADDRINUSE")
        throw new UserError(`Cannot open UDP port ${port} on IPv6: ${messageOf(error)}.`);
      throw new UserError(
        `UDP port ${port} is in use, perhaps by another agent. Stop it, or set radio.port for the whole fleet.`,
      );
    }
    radio.watcher = setInterval(() => radio.watch(), WATCH_MS);
    return radio;
  }

  multicast(frame: Buffer): void {
    for (const name of this.ready.keys()) this.unicast(frame, `${GROUP}%${name}`);
  }

  unicast(frame: Buffer, to: string): void {
    if (this.isBound && this.socket && this.socket.getSendQueueCount() < MAX_UNSENT_FRAMES) {
      this.socket.send(frame, this.port, to);
    }
  }

  mtu(): number {
    return this.ready.size === 0 ? DEFAULT_MTU : Math.min(...Array.from(this.ready.values(), (state) => state.mtu));
  }

  interfaces(): ReturnType<RadioDevice["interfaces"]> {
    return this.names.map((name) => ({ name, up: this.ready.has(name), mtu: this.ready.get(name)?.mtu ?? null }));
  }

  close(): void {
    clearInterval(this.watcher);
    this.release();
  }

  private release(): void {
    this.socket?.close();
    this.socket = undefined;
    this.isBound = false;
    this.ready.clear();
  }

  private async bind(): Promise<void> {
    const socket = createSocket({
      type: "udp6",
      ipv6Only: true,
      lookup: numericLookup(6),
      recvBufferSize: RECEIVE_BUFFER_BYTES,
    });
    this.socket = socket;
    socket.on("message", (frame, { address }) => {
      if (this.ready.has(address.slice(address.indexOf("%") + 1))) this.events.frame(frame, address);
    });
    await new Promise<void>((resolve, reject) => socket.on("error", reject).bind(this.port, "::", resolve));
    socket.setMulticastLoopback(false);
    this.isBound = true;
    this.watch();
  }

  private watch(): void {
    if (!this.socket) {
      this.bind().catch((error) => {
        this.problems.raise("radio", `Cannot open UDP port ${this.port}: ${messageOf(error)}.`);
        this.release();
      });
      return;
    }
    if (!this.isBound) return;
    this.problems.clear("radio");
    for (const name of this.names) {
      const state = interfaceState(name);
      const known = this.ready.get(name);
      if (known && (!state.ready || state.index !== known.index || !hasJoined(name, GROUP_HEX))) {
        // The socket still lists its membership on the old interface, and would refuse to join again.
        this.release();
        this.watch();
        return;
      }
      if (!state.ready) this.problems.raise(`radio:${name}`, `The radio interface ${name} ${state.why}.`);
      else if (known) known.mtu = state.mtu;
      else this.join(name, state);
    }
  }

  private join(name: string, state: { index: number; mtu: number }): void {
    try {
      this.socket?.addMembership(GROUP, `::%${name}`);
    } catch (error) {
      this.problems.raise(`radio:${name}`, `Cannot join the multicast group on ${name}: ${messageOf(error)}.`);
      return;
    }
    this.ready.set(name, state);
    this.problems.clear(`radio:${name}`, `The radio interface ${name} is up.`);
    this.events.up();
  }
}
