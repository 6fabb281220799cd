// A member with valid keys that sends well-formed, hostile values at every layer. Its own core keeps its links up.
import type { Agent } from "../../agent/agent.js";
import type { Neighbor } from "../../agent/link/neighbor.js";
import { sealEnvelope } from "../../protocol/control/envelope.js";
import { AttachedSchema, AttachSchema } from "../../protocol/control/handover.js";
import { Downlink, encodeControl, Uplink, type UplinkMessage } from "../../protocol/control/messages.js";
import { EVERYONE, ipv6Bytes, writePath } from "../../protocol/identity/address.js";
import { KEY_BYTES } from "../../protocol/identity/crypto.js";
import { parseIp } from "../../protocol/identity/subnet.js";
import { encodeBeacon } from "../../protocol/wire/beacon.js";
import type { AckWish } from "../../protocol/wire/compact.js";
import { MembershipSchema, sealGroupMessage } from "../../protocol/wire/group-packets.js";
import { FrameType } from "../../protocol/wire/header.js";
import { encodeHello } from "../../protocol/wire/hello.js";
import { Content, encodeFloodCopy, encodeSolicitation, sign } from "../../protocol/wire/ip-multicast.js";
import { encodeFragment, encodeReceipt } from "../../protocol/wire/messages.js";
import { encodeOpening, NUMBERS, signOpening } from "../../protocol/wire/opening.js";
import { encodePacket, MAX_PACKET_BYTES, makePacket, type Packet } from "../../protocol/wire/packet.js";
import { PacketKind } from "../../protocol/wire/packet-kinds.js";
import { encodeQuery } from "../../protocol/wire/query.js";
import { writeRecords } from "../../protocol/wire/records.js";
import { encodeRoster } from "../../protocol/wire/roster.js";
import { encodeTrial } from "../../protocol/wire/trial.js";
import { encodeCopy, SHAPES, signWarning } from "../../protocol/wire/warning.js";
import type { SeededRandom } from "../../sim/random.js";
import { Writer } from "../../support/bytes.js";
import { encodeCbor } from "../../support/cbor.js";
import type { LatLon } from "../../support/geometry.js";
import { extremeOf, type Known } from "./extremes.js";

const FRAGMENT_BYTES = 1300;
const MAX_RECORDED = 200;

export class HostileMember {
  /** By name, so that a fault can say which one it followed. Each sends one thing to or through a neighbour. */
  readonly attacks: Record<string, (to: Neighbor) => void> = {
    packet: (to) => this.inject(to, this.packet()),
    "packet to be carried": (to) => this.inject(to, { ...this.plainPacket(), carry: true, destination: this.uint(6) }),
    "largest packet": (to) => this.inject(to, this.largest()),
    "recorded packet": (to) => this.inject(to, { ...(this.pick(this.recorded) ?? this.packet()), hops: this.uint(1) }),
    "another's epoch": (to) => this.inject(to, { ...this.plainPacket(), epoch: this.uint(6), route: this.path() }),
    opening: (to) => this.inject(to, this.opening()),
    "sealed body": () => this.sealed(),
    "group message": (to) => this.groupMessage(to),
    query: (to) => this.query(to),
    warning: () => this.warning(),
    multicast: (to) => this.multicast(to),
    roster: (to) => this.roster(to),
    trial: (to) => this.trial(to),
    beacon: () => this.beacon(),
    hello: (to) => this.hello(to),
    "link notes": (to) => this.linkNotes(to),
    request: (to) => this.request(to),
    "control message": () => this.agent.channel.send(this.extreme(Uplink) as UplinkMessage),
  };
  private readonly recorded: Packet[] = [];

  constructor(
    private readonly agent: Agent,
    private readonly random: SeededRandom,
    private readonly known: Known,
  ) {
    const { inbound } = agent.layers.datapath;
    const handle = inbound.handlePacket.bind(inbound);
    inbound.handlePacket = (packet, ...rest) => {
      this.recorded[this.recorded.length < MAX_RECORDED ? this.recorded.length : random.below(MAX_RECORDED)] = packet;
      handle(packet, ...rest);
    };
  }

  private pick<T>(items: readonly T[]): T {
    return items[this.random.below(items.length)] as T;
  }

  private maybe<T>(make: () => T): T | undefined {
    return this.random.below(4) === 0 ? make() : undefined;
  }

  private uint(bytes: number): number {
    const max = 2 ** (8 * bytes) - 1;
    return this.pick([0, 1, max, max - 1, this.random.below(max), this.random.below(max), this.random.below(max)]);
  }

  private bytes(...sizes: number[]): Buffer {
    return Buffer.alloc(this.pick(sizes), this.random.bytes(8));
  }

  private address(): number {
    return this.random.below(5) > 0 ? this.pick(this.known.addresses) : this.uint(6);
  }

  private path(): number[] {
    return Array.from({ length: this.pick([0, 1, 2, 3, 4, 128, 160, 255]) }, () => this.address());
  }

  private place(): LatLon {
    return this.pick([...this.known.places, { lat: 90, lon: 180 }, { lat: -90, lon: -180 }, { lat: 0, lon: 0 }]);
  }

  private extreme(schema: { type: string }): unknown {
    return extremeOf(schema, this.random, this.known);
  }

  private plainPacket(): Packet {
    return makePacket({
      kind: this.pick(Object.values(PacketKind)),
      priority: this.random.below(4),
      hops: 1,
      flowLabel: this.uint(1),
      source: this.address(),
      destination: this.address(),
      stream: this.uint(6),
      sequence: this.uint(4),
      expiresAtMs: this.agent.context.now() + this.pick([10, 2000, 2000, 1e9]),
      payload: this.bytes(0, 1, 17, 60, 1200),
    });
  }

  private packet(): Packet {
    const flag = (): boolean => this.random.below(4) === 0;
    const target = (): Packet["target"] => this.maybe(() => ({ ...this.place(), knownAtMs: this.pick([1e15, -1e15]) }));
    const leg = () => ({
      destination: this.address(),
      target: target(),
      route: this.maybe(() => this.path().slice(0, 8)),
      backhaul: flag(),
      onTree: flag(),
      key: this.maybe(() => this.bytes(0, 32, 44, 255)),
    });
    return {
      ...this.plainPacket(),
      ...leg(),
      ...Object.fromEntries(["carry", "walked", "entrusted", "wired", "hearsay"].map((name) => [name, flag()])),
      hops: this.pick([1, 1, 2, 127, 254, 255]),
      hopLimit: this.pick([0, 1, 128, 255, 255]),
      route: this.maybe(() => this.path()),
      key: this.maybe(() => this.bytes(0, 32, 44, 3000)),
      perimeter: this.maybe(() => ({
        entered: this.place(),
        face: this.place(),
        firstEdge: [this.address(), this.address()],
        hopsLeft: this.uint(1),
      })),
      trace: this.maybe(() => this.path().map((id) => ({ id: `n${id}`, method: "greedy", airtimeMs: this.uint(2) }))),
      certificate: this.maybe(() => this.pick(this.known.blobs)),
      epoch: this.maybe(() => this.uint(6)),
      legs: this.maybe(() => Array.from({ length: this.pick([0, 2, 9, 255]) }, leg)),
      ecn: this.random.below(3),
      visited: this.maybe(() => this.path().map((address) => address % 2 ** 24)),
      retreat: this.random.below(3),
      opening: this.maybe(() => this.bytes(0, 46, 110)),
      unknownOptions: this.maybe(() => [[200, this.bytes(0, 5000)]]),
    };
  }

  private largest(): Packet {
    const packet = { ...this.packet(), legs: undefined, carry: true, payload: Buffer.alloc(0) };
    return { ...packet, payload: Buffer.alloc(Math.max(0, MAX_PACKET_BYTES - encodePacket(packet, 0).length), 1) };
  }

  /** It is truly signed, and either ours or in another's name. */
  private opening(): Packet {
    const { identity, address } = this.agent.context;
    const packet = { ...this.plainPacket(), kind: PacketKind.echo, source: this.pick([address, this.address()]) };
    const opening = encodeOpening({
      keying: this.random.below(3),
      ephemeral: this.pick([Buffer.alloc(KEY_BYTES), this.random.bytes(KEY_BYTES)]),
      number: this.random.below(NUMBERS.runs * NUMBERS.perRun),
      boot: this.uint(4),
      uptimeMs: this.uint(4),
      isOffer: true,
      answers: this.maybe(() => this.uint(4)),
      isRefusal: this.random.below(2) === 0,
    });
    return { ...packet, opening: signOpening(identity, packet, opening) };
  }

  private sealed(): void {
    const count = this.pick([1, 2, 954]);
    const fragment = { id: this.uint(6), port: this.uint(2), durable: this.random.below(2) === 0, count };
    const [kind, body] = this.pick<() => [number, Buffer]>([
      () => [
        PacketKind.message,
        encodeFragment({ ...fragment, ageAtExpiryMs: 0, index: this.random.below(count), data: this.bytes(0, 1100) }),
      ],
      () => [PacketKind.receipt, encodeReceipt({ id: this.uint(6), outcome: this.uint(1), hops: 255, received: [] })],
      () => [PacketKind.membership, encodeCbor(this.extreme(MembershipSchema))],
      () => [PacketKind.handover, new Writer().uint(6, this.uint(6)).finish()],
      () => [
        PacketKind.ipBatch,
        Buffer.concat([this.bytes(2), Buffer.of(0, 60, this.pick([0x45, 0x60])), this.bytes(59, 200)]),
      ],
      () => [this.random.below(14), Buffer.alloc(this.pick([0, 4, 8, 40, 1300]), this.pick([0, 0x45, 0x60, 0xff]))],
    ])();
    const { route, trace, carry, priority } = this.packet();
    this.agent.layers.datapath.outbound.send({
      kind,
      to: this.pick(this.known.addresses),
      body,
      expiresAtMs: this.agent.context.now() + this.pick([500, 2000, 20_000]),
      priority,
      carry,
      trace: trace?.slice(0, 250),
      route: route && [this.agent.context.address, ...route.slice(0, 150)],
      sealing: this.pick(["usual", "usual", "afresh", "probe"] as const),
    });
  }

  private groupMessage(to: Neighbor): void {
    const { identity, address } = this.agent.context;
    const [id, seed] = [{ session: this.uint(6), number: this.uint(4) }, this.random.bytes(16)];
    const content = { port: this.uint(2), deadlineMs: this.uint(2), group: "all", data: this.bytes(0, 3000) };
    const key = this.agent.layers.datapath.groupKeys.wrap(seed, id, to.peer);
    const fields = { kind: PacketKind.group, source: address, destination: to.address, key };
    for (const payload of sealGroupMessage(identity, id, seed, content).slice(0, this.pick([1, 9])))
      this.inject(to, { ...this.plainPacket(), ...fields, payload });
  }

  private query(to: Neighbor): void {
    const payload = encodeQuery({
      id: this.uint(6),
      subject: this.pick([this.address(), EVERYONE, 2 ** 48 + this.uint(4), 255 * 2 ** 45]),
      hopLimit: this.uint(1),
      thorough: this.random.below(2) === 0,
      place: this.maybe(() => this.place()),
      path: [...this.path().slice(0, 254), this.agent.context.address],
      certificate: this.pick(this.known.blobs),
      airtimeMs: this.uint(2),
    });
    if (this.random.below(2)) this.agent.layers.link.radio.flood(PacketKind.query, payload);
    else this.toNeighbor(to, PacketKind.query, payload);
  }

  private warning(): void {
    const sizes = { radiusM: this.uint(2), lengthM: this.uint(2), widthM: this.uint(2), headingDeg: this.uint(2) };
    const signed = signWarning(this.agent.context.identity, {
      id: this.uint(6),
      area: { shape: this.pick(SHAPES), ...this.place(), ...sizes },
      lifetimeMs: this.pick([0, 3_600_000, 3_600_000, 2 ** 32 - 1]),
      timeS: this.pick([undefined, this.uint(4), this.agent.position.receiverTimeS()]),
      port: this.uint(2),
      data: this.bytes(0, 500, 1100),
    });
    const copy = { from: this.maybe(() => this.place()), leftMs: this.uint(4), hops: this.uint(1), signed };
    this.agent.layers.link.radio.flood(PacketKind.warning, encodeCopy(copy));
  }

  private multicast(to: Neighbor): void {
    const { identity, address, run, boot } = this.agent.context;
    const group = this.pick(["ff02::1", "255.255.255.255", "239.1.1.1"].map((text) => parseIp(text) as Buffer));
    const motion = this.maybe(() => ({ ...this.place(), eastMps: 327, northMps: -327 }));
    const datagram = Buffer.concat([
      Buffer.of(0x60, 0, 0, 0),
      this.bytes(4),
      ipv6Bytes(identity.fleet.id, address),
      group,
      this.bytes(0, 9, 9000),
    ]);
    const [content, body] = this.pick([
      [Content.datagram, datagram],
      [
        Content.solicitation,
        encodeSolicitation({ groups: Array(this.pick([1, 64])).fill(group), leaseMs: this.uint(2), motion }),
      ],
      [this.random.below(3), this.bytes(0, 20, 60)],
    ] as const);
    const signed = sign(identity, {
      content,
      body,
      source: this.pick([address, address, this.address()]),
      run,
      boot,
      sequence: this.uint(4),
    });
    const reached = this.path().map((other) => ({ shortAddress: other % 2 ** 24, chance: this.random.below(2) }));
    const certificate = this.pick(this.known.blobs);
    const copy = encodeFloodCopy({
      leftMs: this.uint(2),
      isAlone: false,
      path: this.path(),
      reached,
      certificate,
      signed,
    });
    this.toNeighbor(to, PacketKind.multicastFlood, copy);
    this.inject(to, { ...this.plainPacket(), kind: PacketKind.multicast, payload: signed });
    const number = this.bytes(4);
    this.agent.layers.link.radio.flood(PacketKind.multicastFlood, Buffer.concat([number, this.bytes(0, 4, 100)]));
    this.toNeighbor(to, PacketKind.floodKey, Buffer.concat([number, this.bytes(0, 5, KEY_BYTES)]));
  }

  private roster(to: Neighbor): void {
    const listing = {
      number: this.uint(4),
      stance: this.random.below(5),
      allows: this.uint(1),
      addresses: this.path(),
    };
    const message = {
      holds: this.uint(4),
      listing,
      wanted: this.path().slice(0, 16),
      certificates: this.known.blobs.slice(0, 16),
    };
    this.toNeighbor(to, PacketKind.roster, encodeRoster(message));
  }

  private trial({ session, path }: Neighbor): void {
    const { identity, address } = this.agent.context;
    const trial = { step: this.random.below(4), number: this.uint(4) };
    const frame = encodeTrial(identity.fleet.crypto, address, trial, session.answerTerms.proofKey);
    this.agent.layers.link.radio.unicast(frame, path.address);
  }

  private beacon(): void {
    const { radio, beaconer } = this.agent.layers.link;
    const speed = (): number => this.pick([0, 327, -327]);
    const beacon = {
      ...beaconer.describe(),
      role: this.pick(["vehicle", "rsu", "server"] as const),
      sequence: this.uint(1),
      intervalMs: this.pick([0, 500, 5100]),
      uplinkHops: this.uint(1),
      mtu: this.uint(2),
      ...this.maybe(() => ({ motion: { ...this.place(), eastMps: speed(), northMps: speed() } })),
      heard: this.path().map((address) => ({ shortAddress: address % 2 ** 24, quality: this.random.below(2) })),
      hasBackhaul: true,
      queueMs: this.uint(1),
      warnings: this.path().map((address) => address % 2 ** 16),
      revocations: this.uint(4),
      serverCost: this.maybe(() => this.uint(1)),
      rangeM: this.maybe(() => this.uint(2)),
      hardwareHint: this.maybe(() => this.bytes(0, 8, 255)),
    };
    radio.multicast(FrameType.beacon, encodeBeacon(beacon));
  }

  /** In our name or another's, with a certificate that is public. */
  private hello(to: Neighbor): void {
    const { identity } = this.agent.context;
    const certificate = identity.fleet.verify(this.pick(this.known.blobs)) ?? identity.certificate;
    const ephemeral = this.pick([Buffer.alloc(KEY_BYTES), this.random.bytes(KEY_BYTES)]);
    const answer = this.maybe(() => ({
      challenge: this.random.bytes(12),
      boot: this.uint(4),
      counter: this.uint(4),
      beacon: this.agent.layers.link.beaconer.describe(),
    }));
    const hello = { receiver: to.address, challenge: ephemeral.subarray(0, 12), ephemeral, wantsAnswer: true, answer };
    const frame = encodeHello({ ...identity, certificate }, { ...hello, certificate: certificate.bytes }, ephemeral);
    this.agent.layers.link.radio.unicast(frame, to.path.address);
  }

  private linkNotes({ session }: Neighbor): void {
    Object.assign(session, { timing: { gapMs: this.uint(2) / 100, bytes: this.uint(2) } });
    session.sendNotice(this.uint(2));
    const record = {
      form: this.random.below(4),
      label: this.random.below(64),
      waitedMs: 255,
      bytes: encodePacket(this.plainPacket(), this.agent.context.now()),
    };
    const fragment = this.maybe(() => ({ index: this.random.below(16), count: 16 }));
    session.sendCompact(writeRecords([record]), this.random.below(4) as AckWish, fragment, true);
  }

  private request(to: Neighbor): void {
    const { identity } = this.agent.context;
    const envelope = (schema: { type: string }): Buffer =>
      sealEnvelope(identity, {
        node: this.address(),
        boot: this.uint(4),
        echo: this.uint(6),
        sequence: this.uint(6),
        message: encodeControl(this.extreme(schema) as UplinkMessage),
      });
    const [kind, payload] = this.pick<() => [number, Buffer]>([
      () => [PacketKind.attach, encodeCbor(this.extreme(AttachSchema))],
      () => [PacketKind.attached, encodeCbor(this.extreme(AttachedSchema))],
      () => [PacketKind.controlUp, writePath(new Writer(), this.path()).bytes(envelope(Uplink)).finish()],
      () => [PacketKind.controlDown, envelope(Downlink)],
      () => [PacketKind.revocations, this.bytes(0, 71, 10_000)],
      () => [PacketKind.rekey, this.pick([Buffer.alloc(64), this.random.bytes(64)])],
    ])();
    this.toNeighbor(to, kind, payload);
  }

  private toNeighbor(to: Neighbor, kind: number, payload: Buffer): void {
    const fields = { kind, source: this.agent.context.address, destination: to.address, payload };
    this.inject(to, { ...this.plainPacket(), ...fields });
  }

  private inject({ session }: Neighbor, packet: Packet): void {
    const bytes = encodePacket(packet, this.agent.context.now()).subarray(0, 16 * FRAGMENT_BYTES);
    const count = Math.ceil(bytes.length / FRAGMENT_BYTES);
    for (let index = 0; index < count; index++) {
      const part = bytes.subarray(index * FRAGMENT_BYTES, (index + 1) * FRAGMENT_BYTES);
      session.sendPlain(part, 255, 0, count > 1 ? { index, count } : undefined);
    }
  }
}
