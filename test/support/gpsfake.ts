import { readFileSync } from "node:fs";
import { Child } from "../../bench/lab/shell.js";
import { freePort, hasNeighbors, loopbackFleet, until } from "./live.js";

/** An agent, and a real gpsd that can be started and stopped under it. */
export async function agentOnGpsd(t) {
  const fleet = await loopbackFleet(t);
  const port = await freePort();
  await fleet.add("car", 0);
  fleet.start("car", [
    `radio.hub=${fleet.hub.hostPort}`,
    "ip.enabled=false",
    "controller.url=none",
    `position.gpsd=127.0.0.1:${port}`,
  ]);
  const client = await fleet.client("car");
  await hasNeighbors(client, 0);
  const positions = [];
  await client.watchPosition(({ position }) => position && positions.push(position));
  const play = (log, cycleS) => {
    // gpsfake leaves its gpsd behind when it is killed, so the two get a process group that can be ended whole.
    const child = new Child(["gpsfake", "-q", "-n", "-c", String(cycleS), "-P", String(port), log], { detached: true });
    const stop = async () => {
      if (child.process.exitCode === null && child.process.signalCode === null)
        process.kill(-child.process.pid, "SIGKILL");
      await child.exited;
    };
    t.teardown(stop);
    return { stop };
  };
  const distinct = () => new Set(positions.map(({ lat, lon }) => `${lat},${lon}`)).size;
  return {
    client,
    positions,
    play,
    heard: (count, limitMs) => until(`${count} positions came`, () => distinct() >= count, limitMs),
  };
}

/** The positions that a recent gpsd finds in a log. */
export function expectedPositions(log) {
  const reports = readFileSync(`${log}.chk`, "latin1").match(/\{"class":"TPV".*/g) ?? [];
  return reports.map((report) => JSON.parse(report)).filter(({ mode, lat }) => mode >= 2 && lat !== undefined);
}
