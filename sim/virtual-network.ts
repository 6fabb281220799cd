import { Agent } from "../agent/agent.js";
import type { AgentHost } from "../agent/context.js";
import { Controller } from "../controller/controller.js";
import type { Identity } from "../protocol/certificate.js";
import type { Outbox, Store } from "../protocol/ports.js";
import type { AgentSettings, ControllerSettings } from "../protocol/settings.js";
import { MemoryArchive, MemoryOutbox, MemoryStore } from "./memory-storage.js";
import type { SeededRandom } from "./random.js";
import type { VirtualClock } from "./virtual-clock.js";

/** Whatever has a radio. */
export interface Station {
  readonly name: string;
  receive(frame: Buffer, from: Station): void;
}

/** Decides who hears a frame, and when. `to` is undefined for a multicast. */
export interface Medium {
  transmit(frame: Buffer, from: Station, to: string | undefined): void;
}

/** The effects of an agent that concern neither the radio nor the uplink. */
export type Application = Partial<Omit<AgentHost, "multicast" | "unicast" | "publish">>;

/** A real agent core on virtual parts. */
export class VirtualNode implements Station {
  agent: Agent | undefined;
  readonly store: Store;
  readonly outbox: Outbox;
  private isCovered = false;
  private stopAlarms = (): void => {};

  constructor(
    private readonly network: VirtualNetwork,
    readonly name: string,
    readonly identity: Identity,
    private readonly settings: AgentSettings,
    private readonly application: Application,
  ) {
    this.store = new MemoryStore(network.clock.now);
    this.outbox = new MemoryOutbox(network.clock.now);
  }

  /** Whether it has a connection to the broker. */
  get covered(): boolean {
    return this.isCovered;
  }

  set covered(covered: boolean) {
    if (covered === this.isCovered) return;
    this.isCovered = covered;
    this.announceUplink();
  }

  announceUplink(): void {
    this.agent?.handleUplink(this.isCovered && this.network.controller !== undefined);
  }

  start(): Agent {
    const { network, identity, settings, store, outbox } = this;
    this.powerOff();
    const { alarms, stop } = network.clock.coreAlarms();
    this.stopAlarms = stop;
    const host: AgentHost = {
      radioMtu: () => 1500,
      deliverIp: () => false,
      deliverMessage: () => false,
      deliverReceipt: () => {},
      neighborChanged: () => {},
      twinHeard: () => {},
      ...this.application,
      multicast: (frame) => network.medium.transmit(frame, this, undefined),
      unicast: (frame, to) => network.medium.transmit(frame, this, to),
      publish: (bytes) => network.sendUp(this, bytes),
    };
    this.agent = new Agent({ identity, settings, alarms, random: network.random, host, store, outbox });
    this.announceUplink();
    return this.agent;
  }

  powerOff(): void {
    this.stopAlarms();
    this.agent = undefined;
  }

  receive(frame: Buffer, from: Station): void {
    this.agent?.handleFrame(frame, from.name);
  }
}

/** Agent and controller cores, joined in memory and run in virtual time. */
export class VirtualNetwork {
  readonly nodes = new Map<string, VirtualNode>();
  readonly archive = new MemoryArchive();
  controller: Controller | undefined;
  /** One way. */
  uplinkDelayMs = 20;
  /** Sees each control message. One for which it returns false is lost. */
  onUplink: (node: VirtualNode, bytes: Buffer, direction: "up" | "down") => boolean = () => true;

  constructor(
    readonly clock: VirtualClock,
    readonly random: SeededRandom,
    readonly medium: Medium,
  ) {}

  add(
    identity: Identity,
    settings: AgentSettings,
    application: Application,
    name = identity.certificate.id,
  ): VirtualNode {
    const node = new VirtualNode(this, name, identity, settings, application);
    this.nodes.set(name, node);
    return node;
  }

  startController(identity: Identity, settings: ControllerSettings): Controller {
    const { clock, random, archive } = this;
    const publish = (id: string, bytes: Buffer): void => this.sendDown(this.nodes.get(id), bytes);
    this.controller = new Controller({ identity, settings, now: clock.now, random, archive, publish });
    for (const node of this.nodes.values()) node.announceUplink();
    return this.controller;
  }

  stopController(): void {
    this.controller = undefined;
    for (const node of this.nodes.values()) node.announceUplink();
  }

  sendUp(node: VirtualNode, bytes: Buffer): void {
    if (!node.covered || !this.onUplink(node, bytes, "up")) return;
    this.clock.after(this.uplinkDelayMs, () => this.controller?.handleUplink(node.identity.certificate.id, bytes));
  }

  private sendDown(node: VirtualNode | undefined, bytes: Buffer): void {
    if (!node?.covered || !this.onUplink(node, bytes, "down")) return;
    this.clock.after(this.uplinkDelayMs, () => node.agent?.handleControl(bytes));
  }
}
