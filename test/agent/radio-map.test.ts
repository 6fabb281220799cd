// A fleet learns where a building stands, and then leaves links before its corner breaks them.
import t from "tap";
import { decodeUplink, encodeControl } from "../../protocol/control/messages.js";
import { encodeSighting } from "../../protocol/control/radio-map.js";
import { Obstacles } from "../../sim/buildings/obstacles.js";
import { ORIGIN, straight } from "../../sim/drive.js";
import { displace } from "../../support/geometry.js";
import { matches } from "../support/matches.js";
import { addressOf } from "../support/member.js";
import { World } from "../support/world.js";

const at = (x, y) => displace(ORIGIN, { x, y });
const BLOCK = [10, 10, 200, 10, 200, 200, 10, 200, 10, 10];
const block = new Obstacles({
  buildings: [[[0, 2, 4, 6, 8].map((index) => ({ x: BLOCK[index], y: BLOCK[index + 1] }))]],
});
/** From 50 m before the crossing to 100 m past it in 10 s, and back. The corner hides `north` after 4.1 s. */
const shuttle = (timeS) => ({ x: 100 - 15 * Math.abs((timeS % 20) - 10), y: 0 });

/** `north` stands 120 m up the side street, and `corner` in the crossing, which both streets see. */
function crossing({ isBuilt = true, controllerSet = [], ...options } = {}) {
  const world = new World(options);
  world.blocks = (from, to) =>
    isBuilt && block.lossDb(...[from, to].map((name) => world.nodes.get(name).drive(world.timeS))) > 0;
  const [north, corner] = [world.add("north", straight(0, 120)), world.add("corner", straight(-4, -4))];
  const car = world.add("car", shuttle);
  const controller = world.startController(undefined, controllerSet);
  return { world, north, corner, car, controller };
}

const stateOf = (node, id) => node.agent.views.neighbors().find((neighbor) => neighbor.id === id)?.state;
const tilesOf = ({ agent }) => agent.node.radioMap.tiles.size;

function uplinkOf(world) {
  const seen = { sightingBytes: 0, asks: 0 };
  world.network.onUplink = (_node, bytes, direction) => {
    const { sightings, tiles } = direction === "up" ? decodeUplink(bytes) : {};
    seen.sightingBytes += sightings?.length ?? 0;
    seen.asks += Number(tiles !== undefined);
    return true;
  };
  return seen;
}

t.test("the map is learnt, and a stream moves off a link before the corner, also with no controller", async (t) => {
  const { world, car, north, corner, controller } = crossing();
  const nextHopBeforeCorner = () => {
    world.run(23.6 - (world.timeS % 20));
    return [stateOf(car, "north"), world.trace(car, north).path[0].to];
  };
  world.run(3.5);
  t.equal(stateOf(car, "north"), "reliable", "at first nothing warns of it");
  world.run(180);
  const { radioMap } = controller.view;
  t.ok(radioMap.isShadowed(at(30, 0), at(0, 120), 250));
  t.notOk(radioMap.isShadowed(at(-30, 0), at(0, 120), 250));
  t.notOk(radioMap.isShadowed(at(100, 0), at(-4, -4), 250));
  t.same(nextHopBeforeCorner(), ["leaving", "corner"]);

  world.network.stopController();
  for (const node of [car, north, corner]) node.start();
  world.run(10);
  t.same(nextHopBeforeCorner(), ["leaving", "corner"], "after a restart");
  matches(t, world.ping(car, north, 40), { lost: 0 });

  controller.stop();
  t.ok(world.startController().view.radioMap.isShadowed(at(30, 0), at(0, 120), 250), "the controller keeps it too");
});

t.test("the controller routes round a link that has gone into a shadow since it was reported", async (t) => {
  const { world, car, north, controller } = crossing();
  world.run(203);
  const linkOf = () => {
    const known = controller.view.get(addressOf(car));
    return [known.links.has(addressOf(north)), controller.view.across(known, addressOf(north)) !== undefined];
  };
  t.same(linkOf(), [true, true]);
  world.network.onUplink = () => false;
  world.run(2);
  t.same(linkOf(), [true, false]);
});

t.test("a link that the map is wrong about is believed, and a demolition is learnt", async (t) => {
  const { world, car, north, controller } = crossing();
  world.run(200);
  controller.stop();
  world.network.stopController();
  world.run(5.5);
  world.blocks = () => false;
  car.drive = straight(30, 0);
  world.run(15);
  t.ok(car.agent.node.radioMap.isShadowed(at(30, 0), at(0, 120), 250));
  t.equal(car.agent.neighbors.link(addressOf(north)).lifetimeMs, Infinity);
  world.startController();
  world.run(100);
  t.notOk(car.agent.node.radioMap.isShadowed(at(30, 0), at(0, 120), 250));
});

t.test("on open ground with loss, no tile is sent", async (t) => {
  const { world, car, controller } = crossing({ isBuilt: false });
  world.loss = 0.1;
  world.run(200);
  matches(t, controller.radioMap.describe(), { builtUpTiles: 0 });
  t.ok(controller.radioMap.describe().sightings > 100);
  t.equal(tilesOf(car), 0);
});

t.test("no sightings are sent that nothing reads, and those of a drive with no uplink are not lost", async (t) => {
  for (const [options, asks] of [
    [{ controllerSet: ["rei.radio_map=false"] }, 3],
    [{ set: ["routing.radio_map=false"] }, 0],
  ]) {
    const { world } = crossing(options);
    world.run(30);
    const seen = uplinkOf(world);
    world.run(70);
    t.same(seen, { sightingBytes: 0, asks }, "a node with no answer asks once a minute");
  }
  const { world } = crossing();
  const held = () =>
    [...world.nodes.values()].reduce((sum, { agent }) => sum + agent.neighbors.shadows.sightings.size, 0);
  world.network.stopController();
  world.run(200);
  // With the links gone, no more sightings are made.
  world.blocks = () => true;
  world.run(10);
  const made = held();
  t.ok(made > 200, `${made} sightings`);
  const controller = world.startController();
  world.run(100);
  t.same([controller.radioMap.describe().sightings, held()], [made, 0]);
});

t.test("one node's sightings from all over the world do not push out the town", async (t) => {
  const { world, controller } = crossing();
  world.run(200);
  const sighting = (lat) => ({ here: { lat, lon: 0 }, there: { lat, lon: 0.001 }, heard: 0, failed: 255, slowness: 1 });
  for (let batch = 0; batch < 100; batch++) {
    const sightings = Buffer.concat(
      Array.from({ length: 64 }, (_, n) => encodeSighting(sighting((64 * batch + n) / 100))),
    );
    controller.handleUplink(
      "corner",
      encodeControl({ type: "report", motion: null, rangeM: 250, neighbors: [], sightings }),
    );
  }
  world.run(11);
  t.ok(controller.radioMap.describe().tiles < 100);
  t.ok(controller.view.radioMap.isShadowed(at(30, 0), at(0, 120), 250));
});

t.test("among buildings a far packet takes the controller's route, and not the dead end that is nearer", async (t) => {
  const pathOf = (controllerSet) => {
    const { world, north } = crossing({ controllerSet });
    world.run(200);
    world.nodes.get("car").powerOff();
    const places = { "dead-end": [-200, 0], far: [-235, 250], relay: [0, 250] };
    const added = Object.entries(places).map(([name, [x, y]]) => world.add(name, straight(x, y)));
    for (const node of added) node.covered = true;
    const isInStreet = (...ends) => ["x", "y"].some((axis) => Math.abs(ends[0][axis] - ends[1][axis]) < 10);
    world.blocks = (from, to) => !isInStreet(...[from, to].map((name) => world.nodes.get(name).drive(0)));
    world.run(12);
    t.ok(north.agent.neighbors.size > 1);
    return world.trace(world.nodes.get("corner"), "far").path.map(({ to }) => to);
  };
  t.same(pathOf([]), ["north", "relay", "far"]);
  t.not(pathOf(["rei.radio_map=false"])[0], "north");
});

t.test("a vehicle hands over before the corner hides its RSU", async (t) => {
  const rsuAtCorner = (controllerSet) => {
    const world = new World();
    world.blocks = (from, to) =>
      block.lossDb(...[from, to].map((name) => world.nodes.get(name).drive(world.timeS))) > 0;
    const rsu = { claims: { role: "rsu" } };
    world.add("north", straight(0, 120), rsu);
    const east = world.add("east", straight(150, -3), rsu);
    const car = world.add("car", (timeS) => shuttle(Math.min(timeS % 40, 20)));
    world.startController(undefined, controllerSet);
    world.run(380);
    east.powerOff();
    world.run(14);
    east.start();
    world.run(5);
    const before = car.agent.roaming.view().rsu;
    world.run(5);
    return [before, car.agent.roaming.view().rsu];
  };
  t.same(rsuAtCorner([]), ["north", "east"]);
  t.same(rsuAtCorner(["rei.radio_map=false"]), ["north", "north"]);
});

t.test("a query is not taken to have reached a neighbour that a building hides from its sender", async (t) => {
  const { world, corner } = crossing();
  world.run(200);
  const { shadows } = corner.agent.neighbors;
  const [north, roundCorner, inLine] = [
    { x: 4, y: 124 },
    { x: 34, y: 4 },
    { x: 4, y: 24 },
  ];
  t.ok(shadows.apartM(north, roundCorner) > 2 * world.rangeM);
  t.ok(shadows.apartM(north, inLine) < world.rangeM);
});

t.test("a node whose first questions were lost still gets the map", async (t) => {
  const { world, car } = crossing();
  world.network.onUplink = (node, _bytes, direction) => node !== car || direction === "up" || world.timeS > 30;
  world.run(200);
  t.ok(tilesOf(car) > 0);
});
