// The controller has nodes link up where that joins two parts of the mesh.
import t from "tap";
import { decodeDownlink, FRUGAL_REPORT_MS } from "../../protocol/control/messages.js";
import { FrameType } from "../../protocol/wire/header.js";
import { straight } from "../../sim/drive.js";
import { addressOf } from "../support/member.js";
import { udp6, World } from "../support/world.js";

/** n0 - n1 and n2 - n3 - ..., with n1 and n2 in range. No beacon crosses that gap, as when all collide. */
function parted(points, isBlocked = () => false, optionsOf = () => ({})) {
  const world = new World();
  const nodes = points.map(([x, y], index) => world.add(`n${index}`, straight(x, y), optionsOf(index)));
  const isWest = (name) => name === "n0" || name === "n1";
  world.blocks = (from, to, frame) =>
    isWest(from) !== isWest(to) && (frame[1] === FrameType.beacon || isBlocked([from, to].sort().join()));
  world.startController();
  world.run(8);
  const invited = [];
  world.network.onUplink = (_node, bytes, direction) => {
    const message = direction === "up" ? {} : decodeDownlink(bytes);
    if (message.meets) invited.push(nodes.find((node) => addressOf(node) === message.destination).name);
    return true;
  };
  return { world, nodes, invited };
}
const line = (...places) => places.map((x) => [x, 0]);

t.test("a packet crosses a gap that beacons have not, without waiting to ask again", async (t) => {
  const { world, nodes, invited } = parted(line(0, 200, 400, 600));
  t.equal(nodes[1].agent.neighbors.size, 1);
  nodes[0].agent.handleIp(udp6(nodes[0], nodes[3]));
  world.run(0.3);
  t.same([nodes[3].ip.length, invited], [1, ["n2"]]);
});

t.test("the nearest pair has a wall between it, and another is asked too", async (t) => {
  const { world, nodes } = parted([...line(0, 200, 400, 600), [410, 90]], (pair) => pair === "n1,n2");
  nodes[0].agent.handleIp(udp6(nodes[0], nodes[3]));
  world.run(0.3);
  t.equal(nodes[3].ip.length, 1);
});

t.test("many packets for a gap that stays bring few invitations, and a wide gap none", async (t) => {
  for (const [places, most] of [
    [line(0, 200, 400, 600), 8],
    [line(0, 200, 600, 800), 0],
  ]) {
    const { world, nodes, invited } = parted(places, () => true);
    t.equal(world.ping(nodes[0], nodes[3], 4).lost, 80);
    t.ok(invited.length <= most && invited.length >= Math.sign(most), `${invited.length} invitations in 5 s`);
  }
});

t.test("a frugal vehicle is not invited, since it reports no links and pays for each message", async (t) => {
  const optionsOf = (index) => ({ set: index === 2 ? ["modem.frugal=true"] : [] });
  const { world, nodes, invited } = parted(line(0, 200, 400, 600), () => true, optionsOf);
  world.run(FRUGAL_REPORT_MS / 1000);
  t.equal(world.ping(nodes[0], nodes[3], 2).lost, 40);
  t.same(invited, []);
});
