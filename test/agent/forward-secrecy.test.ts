import t from "tap";
import { Pair, Pairs } from "../../agent/datapath/end-to-end/pairs.js";
import { StaticStreams } from "../../agent/datapath/end-to-end/static-streams.js";
import { unseal } from "../../agent/datapath/end-to-end/streams.js";
import { sodiumSuite } from "../../protocol/identity/crypto.js";
import { handshakeKeys } from "../../protocol/identity/handshake-keys.js";
import { FrameType } from "../../protocol/wire/header.js";
import { decodeHello } from "../../protocol/wire/hello.js";
import { decodeOpening, Keying } from "../../protocol/wire/opening.js";
import { PacketKind } from "../../protocol/wire/packet-kinds.js";
import { straight } from "../../sim/drive.js";
import { packetsIn } from "../../sim/frame-contents.js";
import { Writer } from "../../support/bytes.js";
import { matches } from "../support/matches.js";
import { addressOf, inject, record } from "../support/member.js";
import { udp6, World } from "../support/world.js";

const OFF = ["security.forward_secrecy=off"];
const REQUIRED = ["security.forward_secrecy=required"];
const secretOf = (a, b) => sodiumSuite.agree(a.identity.secretKey, b.identity.certificate.publicKey);
const numbersAt = (node) => node.ip.map((packet) => packet.readUInt32BE(48));

/** A line of nodes 200 m apart, each with its own settings. */
function line(...sets) {
  const world = new World();
  const nodes = sets.map((set, index) => world.add(`n${index}`, straight(200 * index, 0), { set }));
  return { world, nodes };
}

function stream(world, from, to, count, gapS, first = 0) {
  for (let number = first; number < first + count; number++) {
    from.agent.handleIp(udp6(from, to, { number }));
    world.run(gapS);
  }
}

/** Whether the static keys of both ends open a recorded packet, by either way in which they can. */
function opensWithStaticKeys(packet, from, to) {
  const streams = new StaticStreams(to.agent.context, addressOf(from), secretOf(from, to));
  const ephemeral = packet.opening && decodeOpening(packet.opening).ephemeral;
  const oneWay = ephemeral && handshakeKeys(to.identity, "end-to-end", from.identity.certificate, undefined, ephemeral);
  return Boolean(streams.unseal(packet) ?? (oneWay && unseal(sodiumSuite, packet, oneWay.receive)));
}

t.test("both nodes' keys open a recorded link of the old form, and none of the new", async (t) => {
  const opened = (set) => {
    const { world, nodes } = line([], set);
    const [a, b] = nodes;
    const frames = [];
    world.onFrame = (frame, from) => frames.push({ frame, from });
    world.run(3);
    stream(world, a, b, 5, 0.1);
    const sent = (node, type) => frames.filter(({ from, frame }) => from === node && frame[1] === type);
    const [ours, theirs] = nodes.map((node) => decodeHello(sent(node, FrameType.hello).at(-1).frame).challenge);
    const context = new Writer().bytes(Buffer.from("link")).uint(6, addressOf(a)).bytes(ours).bytes(theirs);
    const key = sodiumSuite.derive(secretOf(a, b), context.finish());
    const packets = sent(a, FrameType.unicast).flatMap(({ frame }) => packetsIn(sodiumSuite, frame, key));
    return [b.ip.length, packets.length >= 5, a.agent.views.neighbors()[0].forwardSecrecy];
  };
  t.same(opened(OFF), [5, true, false]);
  t.same(opened([]), [5, false, true]);
});

t.test("a relay's recording opens with both ends' keys only as far as the first answer", async (t) => {
  const { world, nodes } = line([], [], []);
  const [a, relay, b] = nodes;
  world.run(3);
  world.trace(a, b);
  for (const node of [a, b]) node.start();
  world.startController();
  world.run(4);
  const recorded = record(relay);
  stream(world, a, b, 50, 0.05);
  const data = recorded.filter(({ kind }) => kind === PacketKind.ipv6);
  t.equal(b.ip.length, 50);
  t.same(
    data.map((packet) => opensWithStaticKeys(packet, a, b)).lastIndexOf(true) + 1,
    data.filter(({ opening }) => opening && decodeOpening(opening).keying !== Keying.paired).length,
  );
  t.ok(data.slice(3).every((packet) => !opensWithStaticKeys(packet, a, b)));

  const session = [];
  a.agent.sessions.open({ to: ["n2"] }, (view) => session.push(view));
  world.run(2);
  a.agent.sessions.send(session[0].id, Buffer.from("to the group"), () => {});
  world.run(1);
  t.equal(b.messages.length, 1);
  t.ok(recorded.find(({ key }) => key).key.length > 32, "a group message's seed goes under the same keys");
});

t.test("the first packet to a new node arrives as soon as it does without forward secrecy", async (t) => {
  const firstMs = (set) => {
    const { world, nodes } = line(set, set, set, set);
    world.startController();
    world.run(6);
    nodes[0].agent.handleIp(udp6(nodes[0], nodes[3]));
    const startMs = world.clock.nowMs;
    while (nodes[3].ip.length === 0) world.run(0.0005);
    return world.clock.nowMs - startMs;
  };
  const without = firstMs(OFF);
  t.same([firstMs([]), firstMs(REQUIRED)], [without, without]);
});

t.test("keys change every two minutes under a stream, with loss, and no packet is lost to that", async (t) => {
  const { world, nodes } = line([], [], []);
  const [a, relay, b] = nodes;
  world.run(3);
  const recorded = record(relay);
  world.loss = 0.1;
  stream(world, a, b, 1500, 0.25);
  world.run(2);
  t.equal(new Set(numbersAt(b)).size, 1500);
  t.equal(b.ip.length, 1500);
  const data = recorded.filter(({ kind }) => kind === PacketKind.ipv6);
  t.equal(new Set(data.map(({ stream }) => stream)).size, 4);
  t.ok(data.every((packet) => !opensWithStaticKeys(packet, a, b)));
  t.same(
    nodes.map(({ agent }) => agent.statistics.counters.rekeys),
    [3, 6, 3],
  );
});

t.test("keys that are not used are erased after ten minutes", async (t) => {
  const { world, nodes } = line([], [], []);
  const [a, relay, b] = nodes;
  world.run(3);
  const recorded = record(relay);
  stream(world, a, b, 3, 0.5);
  const last = recorded.findLast(({ kind }) => kind === PacketKind.ipv6);
  relay.powerOff();
  world.run(615);
  t.equal(b.agent.neighbors.withSession(addressOf(relay)), undefined);
  b.agent.layers.datapath.opener.deliver(last, undefined);
  matches(t, b.agent.statistics.drops, { "unknown-key": 1 });
});

t.test("a receiver that restarts, with or without its database, loses no packet that is sent after that", async (t) => {
  for (const keepsStore of [true, false]) {
    for (const gapS of [0.02, 20]) {
      const { world, nodes } = line([], [], [], []);
      const [a, , , b] = nodes;
      for (let run = 0; run < 3; run++) b.start();
      world.run(3);
      stream(world, a, b, 3, gapS);
      world.run(2);
      const again = keepsStore ? b : world.add("n3", b.drive, { identity: b.identity });
      if (keepsStore) b.start();
      else b.powerOff();
      again.ip.length = 0;
      world.run(3);
      stream(world, a, again, 8, gapS, 10);
      stream(world, again, a, 3, gapS, 20);
      world.run(2);
      t.same(
        [numbersAt(again).toSorted(), numbersAt(a).toSorted()],
        [
          [10, 11, 12, 13, 14, 15, 16, 17],
          [20, 21, 22],
        ],
        `${keepsStore ? "with" : "without"} it, a packet each ${gapS} s`,
      );
    }
  }
});

t.test("a copy of a node's key cannot pose as another to it, once forward secrecy is required", async (t) => {
  const posesAs = (victimSet, thiefSet) => {
    const { world, nodes } = line(victimSet);
    const [victim] = nodes;
    const absent = world.fleet.enroll("absent");
    // The thief has the other's certificate, which is public, and works out their shared secret from the victim's key.
    const identity = { ...absent, secretKey: victim.identity.secretKey };
    const thief = world.add("thief", straight(100, 0), { identity, set: thiefSet });
    thief.agent.node.peers.secretWith = () => sodiumSuite.agree(identity.secretKey, absent.certificate.publicKey);
    world.run(3);
    thief.agent.sendMessage("n0", Buffer.from("it is me"));
    world.run(3);
    return [
      victim.agent.neighbors.withSession(absent.certificate.address) !== undefined,
      victim.messages.map(({ from }) => from),
    ];
  };
  t.same(posesAs(OFF, OFF), [true, ["absent"]]);
  t.same(posesAs(REQUIRED, OFF), [false, []]);
  t.same(posesAs(REQUIRED, []), [false, []]);
});

t.test("nor can a member with that copy write another's packets", async (t) => {
  const { world, nodes } = line(REQUIRED, [], []);
  const [victim, thief, other] = nodes;
  world.run(3);
  const recorded = record(thief);
  other.agent.sendMessage("n0", Buffer.from("true"), { lifetimeMs: 60_000 });
  world.run(2);
  const early = recorded.find(({ kind }) => kind === PacketKind.message);
  const { ephemeral } = decodeOpening(early.opening);
  const key = handshakeKeys(victim.identity, "end-to-end", other.identity.certificate, undefined, ephemeral).receive;
  const plain = unseal(sodiumSuite, early, key);
  t.match(String(plain), /true$/, "a carried message has no forward secrecy");
  const forged = { ...early, sequence: 7, payload: Buffer.alloc(plain.length + 16) };
  const nonce = new Writer().uint(6, early.stream).uint(6, 7).finish();
  sodiumSuite.seal(
    forged.payload,
    plain.fill(1, plain.length - 19, plain.length - 13),
    Buffer.of(early.kind),
    nonce,
    key,
  );
  inject(thief, victim, forged);
  const underStaticKey = { ...early, opening: undefined };
  new StaticStreams(other.agent.context, addressOf(victim), secretOf(victim, other)).seal(underStaticKey, plain);
  inject(thief, victim, underStaticKey);
  world.run(1);
  t.equal(victim.messages.length, 1);
  matches(t, victim.agent.statistics.drops, { forged: 1, "no-forward-secrecy": 1 });
});

t.test("taking the new fields out of hellos or packets brings no node back to the old form", async (t) => {
  const { world, nodes } = line([], [], []);
  const [a, relay, b] = nodes;
  const transmit = world.transmit.bind(world);
  world.transmit = (frame, from, to) => {
    const isChallenge = frame[1] === FrameType.hello && !decodeHello(frame).answer;
    transmit(isChallenge ? Buffer.from(frame).fill(frame[16] & ~16, 16, 17) : frame, from, to);
  };
  world.startController();
  world.run(4);
  matches(t, relay.agent.views.neighbors(), [{ forwardSecrecy: true }, { forwardSecrecy: true }]);
  const { inbound } = relay.agent.layers.datapath;
  const handle = inbound.handlePacket.bind(inbound);
  inbound.handlePacket = (packet, ...rest) => handle({ ...packet, opening: undefined }, ...rest);
  stream(world, a, b, 10, 0.1);
  t.same([b.ip.length, world.total(({ counters }) => counters.staticKeyPackets)], [0, 0]);
});

t.test(
  "every mix of settings carries packets, messages and group messages, but for `required` with `off`",
  async (t) => {
    const names = ["off", "offered", "required"];
    for (const [first, last] of names.flatMap((one) => names.map((other) => [one, other]))) {
      for (const hasController of [true, false]) {
        const { world, nodes } = line([`security.forward_secrecy=${first}`], [], [`security.forward_secrecy=${last}`]);
        const [a, , b] = nodes;
        if (hasController) world.startController();
        world.run(4);
        a.agent.sessions.open({ to: ["n2"] }, ({ id }) =>
          world.clock.after(0, () => a.agent.sessions.send(id, Buffer.from("group"), () => {})),
        );
        world.run(3);
        stream(world, a, b, 3, 0.3);
        a.agent.sendMessage("n2", Buffer.from("carried"), { lifetimeMs: 60_000 });
        world.run(2);
        const isRefused = [first, last].includes("off") && [first, last].includes("required");
        t.same([b.ip.length, b.messages.length], isRefused ? [0, 0] : [3, 2], `${first} to ${last}`);
      }
    }
  },
);

t.test("a far node that is upgraded, or set back, is followed", async (t) => {
  const { world, nodes } = line([], [], OFF);
  const [a, relay] = nodes;
  let b = nodes[2];
  const recorded = record(relay);
  world.run(3);
  for (const set of [OFF, [], OFF]) {
    b.powerOff();
    b = world.add("n2", b.drive, { identity: b.identity, set });
    world.run(3);
    stream(world, a, b, 100, 0.2);
    t.ok(numbersAt(b).filter((number) => number >= 60).length === 40, `${b.ip.length} of 100`);
    const last = recorded.findLast(({ kind }) => kind === PacketKind.ipv6);
    t.same([opensWithStaticKeys(last, a, b), last.opening], [set === OFF, undefined]);
  }
});

t.test("an early packet that a later handshake has overtaken still arrives", async (t) => {
  const { world, nodes } = line([], [], []);
  const [a, relay, b] = nodes;
  world.startController();
  world.run(4);
  const { inbound } = relay.agent.layers.datapath;
  const handle = inbound.handlePacket.bind(inbound);
  inbound.handlePacket = (packet, ...rest) => {
    const isFirst = packet.kind === PacketKind.ipv6 && packet.source === addressOf(a);
    world.clock.after(isFirst ? 500 : 0, () => handle(packet, ...rest));
  };
  stream(world, a, b, 1, 0.1);
  stream(world, b, a, 1, 2);
  t.same([a.ip.length, b.ip.length, b.agent.statistics.drops.duplicate], [1, 1, undefined]);
});

t.test("a node that answered a roll call is reached at the first try, however much later", async (t) => {
  for (const laterS of [3, 300]) {
    const { world, nodes } = line([], [], []);
    const [a, , b] = nodes;
    world.run(3);
    a.agent.callRoll();
    world.run(laterS);
    // Its own next packet comes with a new offer, since it has learnt that the other is upgraded.
    b.agent.node.peers.get(addressOf(a)).hasForwardSecrecy = true;
    world.startController();
    world.run(2);
    b.agent.handleIp(udp6(b, a));
    stream(world, a, b, 1, 2);
    t.same([a.ip.length, b.ip.length], [1, 1], `after ${laterS} s`);
  }
});

t.test("keys from before a peer's restart are not taken up again, and those after it lost its disk are", async (t) => {
  const pair = (byte, madeAtMs, theirs) =>
    new Pair(sodiumSuite, { send: Buffer.alloc(32, byte), receive: Buffer.alloc(32, byte + 1) }, theirs, madeAtMs);
  const first = pair(1, 1000, { boot: 7, uptimeMs: 1000, number: 100 });
  const second = pair(3, 5200, { boot: 8, uptimeMs: 200, number: 200 });
  const wiped = pair(5, 9100, { boot: 9, uptimeMs: 100, number: 1 });
  const pairs = new Pairs();
  pairs.choose(first);
  t.same(pairs.choose(second), { stream: first.sending.id, sinceMs: 5000 });
  t.equal(pairs.choose(first), undefined, "nothing is sent again for a late packet");
  t.equal(pairs.current(6000), second);
  t.same(pairs.choose(wiped), { stream: second.sending.id, sinceMs: 9000 });
});
