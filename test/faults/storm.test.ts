import t from "tap";
import { HostileStorm } from "../../bench/chaos/hostile-storm.js";
import { Storm } from "../../bench/chaos/storm.js";
import { PacketKind } from "../../protocol/wire/packet-kinds.js";

t.test("the whole system holds through storms of faults, and recovers", async (t) => {
  for (const seed of [1, 2, 3, 4, 5, 6, 74, 154, 255]) {
    const { faults, sent, delivered } = new Storm(seed).run();
    t.same(faults, [], `seed ${seed}`);
    t.ok(delivered > sent / 4 && delivered < sent, `${delivered} of ${sent} arrived`);
  }
});

t.test("the storm's checks notice a core that forgets what it has delivered, or loses packets silently", async (t) => {
  const faultsWith = (spoil) => {
    const storm = new Storm(1);
    storm.town.clock.timers.every(500, () => storm.town.agents().map(spoil), 0);
    return storm.run().faults.join("\n");
  };
  t.match(
    faultsWith((agent) => Object.assign(agent.node.deliveries, { has: () => false })),
    /given a message twice/,
  );
  t.match(
    faultsWith((agent) => Object.assign(agent.layers.datapath.relay, { hold() {} })),
    /IP packet \d+ vanished/,
  );
});

t.test("each of the storm's other checks can fire", async (t) => {
  const storm = new Storm(1);
  const { town, books } = storm;
  const [first, second, third] = town.cars;
  const spoil = () => {
    if (first.agent) first.agent.context.host.deliverMessage = books.application("server").deliverMessage;
    if (second.agent) {
      const { deliverMessage, deliverReceipt } = books.application(second.name);
      Object.assign(second.agent.context.host, {
        deliverMessage: ({ data }) => deliverMessage({ data: data.subarray(0, -1) }),
        deliverReceipt: (receipt) => [receipt, receipt].forEach(deliverReceipt),
      });
    }
    if (third.agent) Object.assign(third.agent, { echo() {} }).context.host.deliverMessage = () => true;
    // A storm may end with a controller that has reserved nothing since its restart, so each is given a claim to leak.
    for (const { sessions } of town.network.controllers.values()) {
      sessions.ledger.release = () => {};
      sessions.ledger.reserve({ id: -1, links: [], bitsPerSecond: 0, rank: 0 });
    }
  };
  town.clock.timers.every(500, spoil, 0);
  const faults = storm.run().faults.join("\n");
  for (const fault of [
    /server was given a message for car-0/,
    /car-1 was given a message that had changed/,
    /from car-1 had 2 receipts/,
    /was confirmed and not delivered/,
    /the probe of car-2 never ended/,
    /the ledger of \w+ is not empty/,
  ])
    t.match(faults, fault);
});

t.test("whatever next hop is chosen, no packet goes in circles; and the storm notices one that does", async (t) => {
  const stormWith = (forgetsTrail) => {
    const storm = new Storm(2);
    const spoil = ({ layers: { router }, neighbors }) => {
      router.nextHop.choose = () => {
        const neighbor = storm.town.pick([...neighbors.all()]);
        return neighbor && { neighbor, method: "greedy" };
      };
      const { decide } = Object.getPrototypeOf(router);
      if (forgetsTrail) router.decide = (packet, course) => decide.call(router, { ...packet, retreat: 0 }, course);
    };
    storm.town.clock.timers.every(500, () => storm.town.agents().map(spoil), 0);
    return { circles: storm.run().faults.filter((fault) => /circles/.test(fault)), ...storm.circles.counts };
  };
  const random = stormWith(false);
  t.same(random.circles, []);
  t.ok(random.retreats > 5, `${random.retreats} retreats in ${random.hops} hops`);
  t.not(stormWith(true).circles.length, 0);
});

t.test("a hostile member, in a car or an RSU, stops no core and keeps no message from arriving", async (t) => {
  for (const seed of [1, 4, 10, 27, 144, 162, 254, 369]) {
    const { faults, sent, delivered } = new HostileStorm(seed).run();
    t.same({ faults, delivered }, { faults: [], delivered: sent }, `seed ${seed}`);
    t.ok(sent > 10);
  }
});

t.test("the hostile storm notices a throw, a table with no bound, a bad store and a lost message", async (t) => {
  const faultsWith = (spoil) => {
    const storm = new HostileStorm(1);
    for (const node of storm.town.network.nodes.values()) if (node.name !== "hostile") spoil(node, node.agent.layers);
    return storm.run().faults.join("\n");
  };
  const watch = ({ datapath: { inbound } }, see) => {
    const handle = inbound.handlePacket.bind(inbound);
    inbound.handlePacket = (packet, ...rest) => see(packet, inbound) && handle(packet, ...rest);
  };
  const withOneByteRoutes = ({ route = [] }) => Buffer.alloc(1).writeInt8(route.length);
  t.match(
    faultsWith((_, layers) => watch(layers, withOneByteRoutes)),
    /a core threw/,
  );
  const spoilt = faultsWith((node, layers) => {
    node.store.put("carried", "1", Buffer.of(1));
    watch(layers, ({ kind, payload }, inbound) => {
      inbound.kept ??= [];
      inbound.kept.push(...payload.subarray(0, 100));
      return kind !== PacketKind.message;
    });
  });
  for (const fault of [/holds \d+ in .*kept/, /could not read what it had stored/, /did not arrive/])
    t.match(spoilt, fault);
});
