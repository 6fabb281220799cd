import type { DownlinkMessage } from "../protocol/control.js";
import type { DropReason } from "../protocol/drop-reasons.js";
import { decodePacket, isSealed, type Packet, PacketKind } from "../protocol/packet.js";
import { type Fix, randomUint } from "../protocol/ports.js";
import { MalformedError } from "../protocol/support/errors.js";
import type { EchoResult, SendOptions } from "../protocol/views.js";
import type { AgentParts, Context, Endpoint } from "./context.js";
import { ControlChannel } from "./control/control-channel.js";
import { ControllerClient } from "./control/controller-client.js";
import { ReiReporter } from "./control/rei-reporter.js";
import { Reporter } from "./control/reporter.js";
import { subjectOf } from "./destination.js";
import { Echo, type EchoOptions } from "./endpoint/echo.js";
import { Inbox } from "./endpoint/inbox.js";
import { IpGateway } from "./endpoint/ip-gateway.js";
import { MessageReceiver } from "./endpoint/message-receiver.js";
import { MessageSender } from "./endpoint/message-sender.js";
import { SealedTransport } from "./endpoint/sealed-transport.js";
import { FlowTable } from "./forwarding/flow-table.js";
import { Forwarder } from "./forwarding/forwarder.js";
import { MeshSearch } from "./forwarding/mesh-search.js";
import { NextHop } from "./forwarding/next-hop.js";
import { QueryFlood } from "./forwarding/query-flood.js";
import { ChannelDelay } from "./link/pacing.js";
import { Beaconer } from "./neighbors/beaconer.js";
import { FrameReceiver } from "./neighbors/frame-receiver.js";
import { Handshakes } from "./neighbors/handshakes.js";
import { Neighbor } from "./neighbors/neighbor.js";
import { NeighborTable } from "./neighbors/neighbor-table.js";
import { Radio } from "./neighbors/radio.js";
import { HANDFUL, Strangers } from "./neighbors/strangers.js";
import { OwnPosition } from "./own-position.js";
import { type Peer, Peers } from "./peers.js";
import { Statistics } from "./statistics.js";
import { Views } from "./views.js";

/** The core of a node. Events come in by its `handle…` methods and its alarms; effects go out through its host. */
export class Agent {
  readonly statistics = new Statistics();
  readonly context: Context;
  readonly position: OwnPosition;
  readonly neighbors: NeighborTable;
  readonly strangers: Strangers;
  readonly channel: ControlChannel;
  readonly inbox: Inbox;
  readonly views: Views;
  private readonly peers: Peers;
  private readonly beaconer: Beaconer;
  private readonly frames: FrameReceiver;
  private readonly forwarder: Forwarder;
  private readonly flood: QueryFlood;
  private readonly search: MeshSearch;
  private readonly controller: ControllerClient;
  private readonly reporter: Reporter;
  private readonly rei: ReiReporter;
  private readonly transport: SealedTransport;
  private readonly sender: MessageSender;
  private readonly receiver: MessageReceiver;
  private readonly echoes: Echo;
  private readonly ip: IpGateway;

  constructor(parts: AgentParts) {
    const { settings, alarms } = parts;
    const context: Context = {
      ...parts,
      address: parts.identity.certificate.address,
      boot: randomUint(parts.random, 4),
      now: alarms.now,
      statistics: this.statistics,
    };
    const position = new OwnPosition(alarms.now, settings.fixedPosition, settings.deadReckoningMs);
    const peers = new Peers(context);
    const radio = new Radio(context);
    const neighbors = new NeighborTable(context, position);
    const strangers = new Strangers(context, position, neighbors, (address, endpoint) =>
      handshakes.open(address, endpoint),
    );
    const channelDelay = new ChannelDelay(() => strangers.crowd > HANDFUL);
    const flows = new FlowTable(settings.flowCapacity, alarms.now, this.statistics.counters);
    this.context = context;
    this.position = position;
    this.peers = peers;
    this.neighbors = neighbors;
    this.strangers = strangers;

    this.forwarder = new Forwarder(
      context,
      neighbors,
      strangers,
      flows,
      new NextHop(context, position, neighbors, peers, flows),
      {
        deliver: (packet, from) => this.deliver(packet, from),
        askPosition: (subject) => this.controller.askPosition(subject),
        askRoute: (packet) => this.controller.askRoute(packet),
        seek: (subject, need) => this.search.seek(subject, need),
        isLost: (subject) => this.search.isLost(subject),
        // In a crowd links come all the time, and mean little.
        linkAppeared: () => strangers.crowd <= HANDFUL && this.search.linkAppeared(),
        traceEnded: (packet, reason) => this.echoes.reportEnd(packet, reason),
      },
    );
    this.flood = new QueryFlood(context, radio, position, neighbors, strangers, peers, channelDelay, {
      sendToNeighbor: (neighbor, kind, payload) => this.forwarder.sendToNeighbor(neighbor, kind, payload),
      answer: (asker, place) => this.transport.answerQuery(asker, place),
    });
    this.search = new MeshSearch(alarms.now, this.flood, channelDelay);
    this.channel = new ControlChannel(context, neighbors, this.forwarder, (message) => this.obey(message));
    this.reporter = new Reporter(context, this.channel, position, neighbors);
    this.controller = new ControllerClient(context, this.channel, this.reporter, peers, flows);
    this.rei = new ReiReporter(context, this.channel);

    this.transport = new SealedTransport(context, position, neighbors, peers, {
      originate: (packet) => this.forwarder.originate(packet),
      lookUp: (subject, canWait) =>
        this.controller.askPosition(subject) || this.search.seek(subject, canWait ? "sometime" : "soon"),
      learnt: (peer, withPath) => this.learnt(peer, withPath),
      deliver: (packet, body, from) => this.deliverOpened(packet, body, from),
    });
    this.inbox = new Inbox(context);
    this.sender = new MessageSender(context, peers, this.transport);
    this.receiver = new MessageReceiver(context, this.transport, this.inbox);
    this.echoes = new Echo(context, peers, this.transport, this.forwarder);
    this.ip = new IpGateway(context, this.transport);

    this.beaconer = new Beaconer(context, radio, position, neighbors, strangers, () => this.channel.uplinkHops());

    const handshakes: Handshakes = new Handshakes(context, radio, peers, neighbors, this.beaconer, (introduction) => {
      const neighbor = new Neighbor(context, radio, this.forwarder, channelDelay, introduction);
      neighbors.add(neighbor);
      strangers.linked(introduction.peer.certificate.address);
      this.transport.wake(introduction.peer);
      this.forwarder.linkReady();
      this.frames.introduced(neighbor);
    });
    this.frames = new FrameReceiver(context, neighbors, strangers, handshakes, {
      packet: (bytes, from, waitedMs) => this.handlePacket(bytes, from, waitedMs),
      overheard: (body, sender, link) =>
        body[0] === PacketKind.query && this.flood.overhear(body.subarray(1), sender, link),
      flood: (body, from) => this.deliverUnsealed(body[0] ?? 0, body.subarray(1), from),
    });
    this.views = new Views(context, neighbors, handshakes, peers, flows);
  }

  get waiting(): { packets: number; messages: number; inbox: number } {
    const packets = this.forwarder.waitingCount + this.transport.waitingCount;
    return { packets, messages: this.sender.size, inbox: this.inbox.size };
  }

  handleFrame(frame: Buffer, from: Endpoint): void {
    this.frames.handle(frame, from);
  }

  handleFix(fix: Fix): void {
    if (this.position.handleFix(fix)) this.beaconer.positionChanged();
    else this.statistics.counters.fixesIgnored++;
  }

  handleRadioUp(): void {
    this.beaconer.sendSoon();
  }

  /** Whether our own connection leads to a running controller. */
  handleUplink(connected: boolean): void {
    if (connected !== this.channel.hasUplink) this.beaconer.sendSoon();
    this.channel.hasUplink = connected;
    if (!connected) return;
    this.controller.heard();
    this.reporter.introduce();
    this.rei.resume();
  }

  handleControl(bytes: Buffer): void {
    try {
      this.channel.handleDownlink(bytes);
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.statistics.drop("malformed");
    }
  }

  handleIp(packet: Buffer): void {
    this.ip.send(packet);
  }

  /** The receipt comes later, through the host. */
  sendMessage(to: string, data: Buffer, options: SendOptions = {}): { id: string; stored: boolean } {
    return this.sender.send(to, subjectOf(to, this.context.identity.fleet.id, this.peers), data, options);
  }

  echo(to: string, options: EchoOptions, done: (result: EchoResult) => void): void {
    this.echoes.probe(to, subjectOf(to, this.context.identity.fleet.id, this.peers), options, done);
  }

  /** The answers show in `views.hosts()` as they come. */
  callRoll(): void {
    this.search.callRoll();
  }

  /** Saves what would otherwise be lost with the process. */
  stop(): void {
    this.rei.closeInterval();
    this.context.store.flush();
  }

  private handlePacket(bytes: Buffer, from: Neighbor, waitedMs: number): void {
    const packet = decodePacket(bytes, this.context.now());
    if (isSealed(packet.kind) && packet.kind !== PacketKind.location) {
      this.rei.recordHop(from.address, waitedMs + from.sender.pacing.rttMs / 2, bytes.length);
    }
    this.forwarder.receive(packet, from);
  }

  private deliver(packet: Packet, from: Neighbor | undefined): void {
    if (isSealed(packet.kind)) this.transport.receive(packet, from?.address);
    else this.deliverUnsealed(packet.kind, packet.payload, from);
  }

  private deliverUnsealed(kind: number, payload: Buffer, from: Neighbor | undefined): void {
    if (kind === PacketKind.query && from) this.flood.handleQuery(payload, from);
    else if (kind === PacketKind.controlUp) this.channel.handleRelayedUp(payload);
    else if (kind === PacketKind.controlDown) this.channel.handleRelayedDown(payload);
    else if (kind === PacketKind.traceEnded) this.echoes.handleEnd(payload);
    else this.statistics.drop("unknown-kind");
  }

  private deliverOpened(packet: Packet, body: Buffer, from: Peer): DropReason | undefined {
    const { kind } = packet;
    if (kind === PacketKind.ipv6 || kind === PacketKind.ipv4) return this.ip.receive(packet, body, from);
    if (kind === PacketKind.message) return this.receiver.handleFragment(packet, body, from);
    if (kind === PacketKind.receipt) this.sender.handleReceipt(body, from);
    else if (kind === PacketKind.echo) this.echoes.handleProbe(packet, body);
    else if (kind === PacketKind.echoReply) this.echoes.handleReply(body, from);
    else return "unknown-kind";
    return undefined;
  }

  private learnt(peer: Peer, withPath: boolean): void {
    if (withPath) this.search.found(peer);
    this.transport.wake(peer);
    this.forwarder.wake(peer.certificate.address);
  }

  private obey(message: DownlinkMessage): void {
    this.controller.heard();
    if (message.type === "identify" || message.type === "challenge") this.reporter.introduce();
    else if (message.type === "rei-ack") this.rei.handleAck(message);
    else if (message.type === "location") {
      const peer = this.controller.handleLocation(message);
      if (peer) this.learnt(peer, false);
    } else if (message.type === "flow" || message.type === "no-route") {
      if (message.type === "flow") this.controller.handleFlow(message);
      else this.controller.handleNoRoute(message);
      this.forwarder.wake(message.destination);
    }
  }
}
