import t from "tap";
import { SeenPackets } from "../../agent/datapath/seen-packets.js";
import { PacketQueue } from "../../agent/link/packet-queue.js";
import { FrameType } from "../../protocol/wire/header.js";
import { Priority } from "../../protocol/wire/packet.js";
import { PacketKind } from "../../protocol/wire/packet-kinds.js";
import { straight } from "../../sim/drive.js";
import { udp6, World } from "../support/world.js";

function stream(world, pairs, seconds, gapS, size = 100) {
  const count = Math.round(seconds / gapS);
  for (let number = 0; number < count; number++) {
    for (const [from, to] of pairs) from.agent.handleIp(udp6(from, to, { number, size }));
    world.run(gapS);
  }
  return count;
}

function countUnicast(world, from) {
  const sent = { frames: 0 };
  world.onFrame = (frame, sender) => {
    if (sender === from && frame[1] === FrameType.unicast) sent.frames++;
  };
  return sent;
}

t.test(
  "one acknowledgement serves several packets of a one-way stream, and each of a conversation has its own",
  async (t) => {
    const world = new World();
    const [a, b] = world.line(2, 100);
    world.run(4);
    world.trace(a, b);
    world.run(1);
    const oneWay = countUnicast(world, b);
    const count = stream(world, [[a, b]], 10, 0.25);
    world.run(2);
    t.equal(b.ip.length, count);
    t.ok(oneWay.frames <= count / 4 + 2, `${oneWay.frames} acknowledgements`);
    t.equal(
      world.total(({ counters }) => counters.retransmissions),
      0,
    );

    const answered = countUnicast(world, b);
    for (let round = 0; round < 20; round++) {
      stream(world, [[a, b]], 0.1, 0.1);
      stream(world, [[b, a]], 0.1, 0.1);
    }
    t.ok(answered.frames >= 40, `${answered.frames} packets and acknowledgements`);
  },
);

t.test("packets whose acknowledgement was put off go another way when the relay dies", async (t) => {
  for (const [packets, after] of [
    [1, 8],
    [2, 8],
    [3, 8],
    [4, 8],
    [2, 1],
  ]) {
    const world = new World();
    const [a, , , b] = world.place([
      [0, 0],
      [200, 10],
      [190, -10],
      [400, 0],
    ]);
    world.run(5);
    const relay = world.nodes.get(world.trace(a, b).path[0].to);
    stream(world, [[a, b]], 0.25 * packets, 0.25);
    relay.powerOff();
    stream(world, [[a, b]], 0.25 * after, 0.25);
    world.run(2);
    t.equal(b.ip.length, packets + after);
  }
});

t.test("on a slow channel, packets for several links wait in the agent and no link is given up", async (t) => {
  const world = new World();
  const [hub, ...others] = world.place([
    [0, 0],
    [100, 0],
    [-100, 0],
    [0, 100],
    [0, -100],
  ]);
  world.run(5);
  world.rate = 50;
  const pairs = others.map((other) => [hub, other]);
  stream(world, pairs, 1, 0.05, 1000);
  let most = 0;
  world.onFrame = () => {
    most = Math.max(most, hub.inDriver.length);
  };
  stream(world, pairs, 4, 0.05, 1000);
  t.ok(most <= 8, `${most} frames in the driver`);
  t.equal(hub.agent.statistics.counters.diversions, 0);
  for (const other of others) t.ok(other.ip.length > 40, `${other.ip.length} arrived`);
});

t.test("frames that are stuck in the kernel do not stop the other links", async (t) => {
  const world = new World();
  const [a, b] = world.line(2, 100);
  world.run(5);
  world.rate = 20;
  a.stuckFrames = 10;
  const count = stream(world, [[a, b]], 4, 0.1, 1000);
  world.run(2);
  t.equal(b.ip.length, count);
});

t.test("of two copies that cross on a link, one goes on", async (t) => {
  const seen = new SeenPackets();
  const copy = (hops) => seen.check({ stream: 5, sequence: 9, destination: 77, hops, payload: Buffer.alloc(20) });
  t.same([2, 2, 3, 3, 2, 5].map(copy), ["new", "copy", "further", "copy", "copy", "looped"]);
});

t.test("urgent group packets leave by deadline", async (t) => {
  const queue = new PacketQueue();
  for (const [source, expiresAtMs] of [900, 300, 600, 300].entries())
    queue.push({
      packet: { kind: PacketKind.group, priority: Priority.urgent, source, destination: 9, flowLabel: 0, expiresAtMs },
    });
  t.same(
    queue.drain().map(({ packet }) => packet.source),
    [1, 3, 2, 0],
  );
});

t.test("a link made just after the radio was first timed does not look cheaper than the older ones", async (t) => {
  // With no compact frames nothing is timed, so the test chooses the moment.
  const world = new World({ set: ["radio.compact_frames=false"] });
  const [a] = world.line(2, 30);
  world.run(4);
  const { neighbors } = a.agent;
  const add = neighbors.add.bind(neighbors);
  let costsMs;
  neighbors.add = (neighbor) => {
    neighbors.model.learn(0.42, 30);
    add(neighbor);
    costsMs = neighbors.links().map(({ airtimeMs }) => airtimeMs);
  };
  world.add("late", straight(15, 0));
  world.run(4);
  const [olderMs, lateMs] = costsMs;
  t.ok(olderMs < 2 * lateMs, `30 m cost ${olderMs} ms, and each half of them ${lateMs} ms`);
});

t.test("the cars of a convoy train their links while idle, and cars that only pass each other do not", async (t) => {
  const paddedFrames = (speedsMps) => {
    const world = new World();
    for (const [index, speedMps] of speedsMps.entries())
      world.add(`n${index}`, straight(-3 * speedMps, 5 * index, speedMps));
    let count = 0;
    world.onFrame = (frame) => frame.length > 700 && count++;
    world.run(8);
    return count;
  };
  t.ok(paddedFrames([10, 11, 12]) > 0);
  t.equal(paddedFrames([-10, 0, 10]), 0);
});
