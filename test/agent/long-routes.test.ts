import t from "tap";
import { straight } from "../../sim/drive.js";
import { addressOf } from "../support/member.js";
import { HORSESHOE, udp6, World } from "../support/world.js";

t.test("a long route from the controller leads past every dead end, and not only the first", async (t) => {
  const world = new World();
  const road = Array.from({ length: 10 }, (_, index) => [200 * index, 400]);
  const bypass = [
    [1400, 600],
    [1400, 800],
    [1600, 850],
    [1800, 850],
    [2000, 850],
    [2200, 800],
    [2300, 600],
    [2400, 400],
  ];
  const nodes = world.place([[0, 0], [200, 0], [0, 200], ...road, ...bypass]);
  const [source, destination] = [nodes[0], nodes.at(-1)];
  world.startController();
  world.run(8);
  source.agent.handleIp(udp6(source, destination));
  world.run(1);
  t.equal(destination.ip.length, 1);
  const { address } = destination.identity.certificate;
  const [flow] = source.agent.layers.router.flows.matching(source.identity.certificate.address, address);
  t.ok(
    flow?.relays.includes(nodes.at(-bypass.length).identity.certificate.address),
    "the source is led onto the bypass",
  );
});

t.test("a node forgets the entry that led a packet into a dead end, once that comes back", async (t) => {
  const world = new World();
  const nodes = world.place(HORSESHOE);
  const deadEnd = world.add("dead-end", straight(-200, 200));
  world.startController();
  world.run(5);
  const [source, relay, destination] = [nodes[0], nodes[1], nodes[7]];
  const { flows } = relay.agent.layers.router;
  const entry = {
    destination: addressOf(destination),
    origin: "controller",
    priority: 100,
    idleMs: 9000,
    hardMs: 9000,
  };
  flows.install({ ...entry, relays: [addressOf(deadEnd)] });
  source.agent.layers.router.flows.install({ ...entry, relays: [addressOf(relay)] });
  source.agent.handleIp(udp6(source, destination));
  world.run(1);
  t.equal(destination.ip.length, 1);
  t.same(flows.matching(addressOf(source), addressOf(destination)), []);
});

t.test("a stream that meets a void waits for a search, and only its first packets walk round", async (t) => {
  const world = new World();
  const nodes = world.place(HORSESHOE);
  const [source, destination] = [nodes[0], nodes[7]];
  world.run(5);
  t.ok(world.trace(source, destination).reached);
  world.run(11);
  const walks = () => source.agent.statistics.counters.perimeterWalks;
  const before = walks();
  for (let number = 0; number < 20; number++) source.agent.handleIp(udp6(source, destination, { number }));
  world.run(1.5);
  t.same([destination.ip.length, walks() - before], [20, 3]);
});
