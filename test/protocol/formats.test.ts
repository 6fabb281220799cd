import fc from "fast-check";
import t from "tap";
import { decodeDownlink, decodeUplink, encodeControl } from "../../protocol/control/messages.js";
import { decodeBeacon, encodeBeacon } from "../../protocol/wire/beacon.js";
import { decodeFragment, decodeReceipt } from "../../protocol/wire/messages.js";
import { decodePacket, encodePacket, makePacket } from "../../protocol/wire/packet.js";
import { decodeQuery } from "../../protocol/wire/query.js";
import { encodeCbor } from "../../support/cbor.js";
import { MalformedError } from "../../support/errors.js";
import { ReplayWindow } from "../../support/replay-window.js";
import { mutationsOf } from "../support/fuzz.js";
import { udp6, World } from "../support/world.js";

const PLACE = { lat: -33.8688197, lon: 151.2092955 };
const PACKET = makePacket({
  kind: 3,
  priority: 2,
  carry: true,
  hops: 4,
  source: 2 ** 48 - 1,
  destination: 5,
  stream: 2 ** 47,
  sequence: 2 ** 32 - 1,
  expiresAtMs: 61_000,
  target: { ...PLACE, knownAtMs: 500 },
  route: [1, 2],
  perimeter: { entered: PLACE, face: PLACE, firstEdge: [1, 2], hopsLeft: 9 },
  trace: [{ id: "car-1", method: "flow" }],
  certificate: Buffer.from("cert"),
  unknownOptions: [[200, Buffer.from("from the future")]],
  payload: Buffer.from("payload"),
});
const BEACON = {
  role: "rsu",
  sequence: 7,
  intervalMs: 500,
  uplinkHops: 1,
  mtu: 1500,
  motion: { ...PLACE, eastMps: -12.34, northMps: 5 },
  estimated: true,
  heard: [{ shortAddress: 9, quality: 1 }],
  allHeard: true,
  hasBackhaul: true,
  queueMs: 7,
  warnings: [1, 65_535],
  revocations: 3,
};
const REPORT = {
  type: "report",
  certificate: Buffer.from("c"),
  motion: BEACON.motion,
  rangeM: 250,
  neighbors: [[2 ** 48 - 1, 90]],
};

t.test("a packet reads back on another clock, with the options of later versions", async (t) => {
  t.same(decodePacket(encodePacket(PACKET, 1000), 7000), {
    ...PACKET,
    expiresAtMs: 67_000,
    target: { ...PLACE, knownAtMs: 6500 },
  });
});

t.test("a beacon's extensions come back, alone and together", async (t) => {
  for (const more of [{ rangeM: 248 }, { serverCost: 9 }, { rangeM: 65_535, serverCost: 0 }])
    t.same(decodeBeacon(encodeBeacon({ ...BEACON, ...more })), { ...BEACON, ...more });
});

t.test("unknown fields are ignored, and unknown versions refused", async (t) => {
  t.same(decodeBeacon(Buffer.concat([encodeBeacon(BEACON), Buffer.from("more")])), BEACON);
  t.same(decodeUplink(encodeControl({ ...REPORT, future: [1] })), REPORT);
  t.throws(() => decodeUplink(encodeCbor([2, REPORT])), MalformedError);
  t.equal(encodeControl({ type: "identify" }).toString("hex"), "8201a16474797065686964656e74696679", "plain CBOR");
});

t.test("CBOR tags, depth and false lengths are refused before decoding", async (t) => {
  t.throws(() => decodeUplink(Buffer.from("8201c24101", "hex")), /tag/);
  t.throws(() => decodeUplink(Buffer.alloc(1000, 0x81)), /nested/);
  t.throws(() => decodeUplink(Buffer.from("9bffffffffffffffff", "hex")), /cut short/);
  t.throws(() => decodeUplink(Buffer.alloc(70_000)), /larger than/);
});

t.test("a decoder given damaged bytes only ever says so", async (t) => {
  const samples = [encodePacket(PACKET, 0), encodeBeacon(BEACON), encodeControl(REPORT)];
  const decoders = [
    (bytes) => encodePacket(decodePacket(bytes, 0), 0),
    decodeBeacon,
    decodeUplink,
    decodeDownlink,
    decodeQuery,
    decodeFragment,
    decodeReceipt,
  ];
  const property = fc.property(fc.oneof(...samples.map(mutationsOf)), fc.constantFrom(...decoders), (bytes, decode) => {
    try {
      decode(bytes);
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
    }
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 5000 }));
});

t.test("damaged packets from a true neighbour do not stop an agent", async (t) => {
  const world = new World();
  const [a, b, c] = world.line(3, 200);
  world.startController([c]);
  const samples = new Map();
  const handle = b.agent.layers.datapath.inbound.handlePacket.bind(b.agent.layers.datapath.inbound);
  b.agent.layers.datapath.inbound.handlePacket = (packet, ...rest) =>
    samples.set(packet.kind, encodePacket(packet, world.clock.nowMs)) && handle(packet, ...rest);
  world.run(3);
  a.agent.callRoll();
  a.agent.sendMessage("n2", Buffer.alloc(10));
  a.agent.handleIp(udp6(a, c));
  world.trace(a, c);
  b.agent.layers.datapath.inbound.handlePacket = handle;
  t.ok(samples.size >= 8, `${samples.size} kinds of packet`);
  const { session } = a.agent.neighbors.get(b.identity.certificate.address);
  const property = fc.property(fc.oneof(...[...samples.values()].map(mutationsOf)), (bytes) => {
    // A new sequence, or it would be dropped as a copy before it is read.
    if (bytes.length > 27) bytes.writeUInt16BE(world.random.below(65_536), 23);
    session.sendPlain(bytes, 0, 1);
    world.run(0.005);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
  world.run(12);
  t.ok(world.trace(a, c).reached);
});

t.test("a replay window accepts each counter at most once, and every recent one", async (t) => {
  const property = fc.property(fc.array(fc.nat(200), { maxLength: 300, size: "max" }), (counters) => {
    const [window, seen] = [new ReplayWindow(64), new Set()];
    return counters.every((counter) => {
      const expected = !seen.has(counter) && Math.max(...seen) - counter < 64;
      const fresh = window.isFresh(counter);
      if (fresh) window.mark(counter);
      if (fresh) seen.add(counter);
      return fresh === expected;
    });
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1 }));
});
