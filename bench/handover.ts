import { setTimeout as sleep } from "node:timers/promises";
import { printTable } from "../cli/output.js";
import { connect } from "../client/index.js";
import { startBabeld } from "./convoy/routers.js";
import { drivePass } from "./lab/pass.js";
import { Road, RSUS, SERVER } from "./lab/road.js";
import { requireLab } from "./lab/shell.js";
import type { BenchOptions } from "./options.js";

const ROAD = { spacingM: 400, rangeM: 250, cars: { car: {} } };
const SETTLE_MS = 10_000;

const CONTENDERS: Record<string, (road: Road) => Promise<unknown>> = {
  proactive: (road) => road.startRoadhop(),
  reactive: (road) => road.startRoadhop(["flows.setup=reactive"]),
  async babeld({ lab, addresses }) {
    const start = startBabeld(0.25, (id) => ([...RSUS, SERVER].includes(id) ? ["wwan0"] : []));
    for (const id of lab.ids) addresses.set(id, await start(lab, id, []));
  },
};

/** A car passes four RSUs in two zones while it talks to a server, in network namespaces. */
export async function run({ only }: BenchOptions): Promise<void> {
  requireLab(["mosquitto", "babeld"]);
  const rows: (string | number)[][] = [];
  for (const [name, start] of Object.entries(CONTENDERS).filter(([one]) => !only || only.includes(one))) {
    const road = new Road(ROAD);
    try {
      road.drive("car", 0);
      await start(road);
      await sleep(SETTLE_MS);
      road.lab.spawn("car", ["ping", "-c", "3", "-i", "0.2", road.addresses.get(SERVER) as string]);
      await sleep(1000);
      const { lost, repeated, pauseMs, tcpMegabits } = await drivePass(road, "car", 0, 3 * ROAD.spacingM);
      rows.push([
        name,
        `${pauseMs.toFixed(0)} ms`,
        lost,
        repeated,
        `${tcpMegabits.toFixed(2)} Mbit/s`,
        name === "babeld" ? "-" : await setupTimes(road),
      ]);
    } finally {
      await road.close();
    }
  }
  printTable(["SETUP", "LONGEST PAUSE", "LOST", "REPEATED", "TCP", "EACH HANDOVER TOOK"], rows);
}

async function setupTimes(road: Road): Promise<string> {
  const client = await connect(road.folder("car"));
  const { handovers } = (await client.status()).attachment;
  client.close();
  return `${handovers
    .filter(({ from }) => from)
    .map(({ tookMs }) => tookMs)
    .reverse()
    .join(", ")} ms`;
}
