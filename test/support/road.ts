import { Road } from "../../bench/lab/road.js";
import { connect } from "../../client/index.js";
import { cli as runCli, until } from "./live.js";

/** The lab's road with Roadhop running, and each car attached where `places` puts it. */
export async function startRoad(t, options, places) {
  const road = new Road(options);
  const clients = new Map();
  t.teardown(async () => {
    for (const client of clients.values()) client.close();
    await road.close();
  });
  for (const [id, x] of Object.entries(places)) road.drive(id, x);
  const controllers = await road.startRoadhop();
  const client = async (id) => {
    if (!clients.has(id)) clients.set(id, await until(`${id} runs`, () => connect(road.folder(id)), 60_000));
    return clients.get(id);
  };
  const cli = (id, ...args) => runCli(...args, "--config", road.config(id));
  const status = async (id) => (await cli(id, "status", "--json")).json();
  const attachedTo = (id, rsu) =>
    until(`${id} is attached to ${rsu}`, async () => (await (await client(id)).status()).attachment.rsu === rsu);
  await until(
    "the central controller knows the wires and the cars through the fog controllers",
    async () => {
      const { backhaul, nodes, zones } = await status("controller");
      const attached = nodes.filter(({ rsu, zone, position }) => rsu && position && zone !== "default");
      return (
        backhaul.length === 4 &&
        attached.length === Object.keys(places).length &&
        new Set(zones.map(({ controller }) => controller)).size === 3
      );
    },
    90_000,
  );
  return { road, controllers, client, cli, status, attachedTo };
}
