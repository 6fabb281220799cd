import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../client/index.js";
import { ROUTERS } from "../convoy/routers.js";
import { until } from "../lab/bench-fleet.js";
import { Lab, RADIO } from "../lab/lab.js";
import { cpuSeconds } from "../lab/process-cost.js";
import type { Child } from "../lab/shell.js";

const BARE_UDP = new URL("bare-udp.js", import.meta.url).pathname;
const [PORT, FLOOD_S, BYTES] = ["5002", 6, "200"];
const IDS = ["source", "relay", "sink"];

export interface RelayRate {
  perSecond: number;
  /** The ends share the machine with the relay, so this is what it would forward with a core of its own. */
  perCpuSecond: number;
}

async function inLab(measure: (lab: Lab) => Promise<RelayRate>): Promise<RelayRate> {
  const lab = new Lab(IDS);
  try {
    lab.setHearing([
      ["source", "relay"],
      ["relay", "source"],
      ["relay", "sink"],
      ["sink", "relay"],
    ]);
    lab.spawn("sink", [process.execPath, BARE_UDP, "relay", PORT]);
    return await measure(lab);
  } finally {
    await lab.close();
  }
}

function flood(lab: Lab, address: string, seconds: number): Promise<unknown> {
  return lab.spawn("source", [process.execPath, BARE_UDP, "flood", PORT, address, String(seconds), BYTES]).exited;
}

/** It uses plain addresses, since Node looks a link-local one's interface up for every datagram. */
export function bareRelay(): Promise<RelayRate> {
  return inLab(async (lab) => {
    for (const [index, id] of IDS.entries()) lab.ip(id, `addr add fd00::${index + 1}/64 dev ${RADIO} nodad`);
    const relay = lab.spawn("relay", [process.execPath, BARE_UDP, "relay", PORT, "fd00::3"]);
    await sleep(2500);
    const beforeS = cpuSeconds(relay);
    await flood(lab, "fd00::2", FLOOD_S);
    const usedS = cpuSeconds(relay) - beforeS;
    await relay.stop();
    return { perSecond: Number(relay.stdout) / FLOOD_S, perCpuSecond: Number(relay.stdout) / usedS };
  });
}

export function roadhopRelay(): Promise<RelayRate> {
  return inLab(async (lab) => {
    const addresses: string[] = [];
    for (const [index, id] of IDS.entries())
      addresses.push(await ROUTERS.Roadhop(lab, id, [`position.fixed=[${44 + 0.0015 * index}, 11]`]));
    const relay = lab.children.at(-2) as Child;
    const client = await until("the relay runs", () => connect(join(lab.dir, "relay")));
    await until("it has both neighbours", async () => (await client.neighbors()).length === 2);
    const forwarded = async (): Promise<number> => (await client.status()).counters.packetsForwarded ?? 0;
    await flood(lab, addresses[2] as string, 2);
    const [before, beforeS] = [await forwarded(), cpuSeconds(relay)];
    await flood(lab, addresses[2] as string, FLOOD_S);
    const count = (await forwarded()) - before;
    client.close();
    return { perSecond: count / FLOOD_S, perCpuSecond: count / (cpuSeconds(relay) - beforeS) };
  });
}
