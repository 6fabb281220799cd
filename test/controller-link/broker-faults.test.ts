import { cpSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import t from "tap";
import { Backoff } from "../../support/backoff.js";
import { connected, hasNeighbors, listen, loopbackFleet, problem, until } from "../support/live.js";

t.setTimeout(180_000);
t.jobs = 2;

/** A TCP relay to the broker that can refuse or stall. */
async function faultyLine(t, brokerPort) {
  const line = { mode: "pass", attempts: 0, sockets: [] };
  const server = createServer((near) => {
    line.attempts++;
    if (line.mode === "refuse") return near.resetAndDestroy();
    const far = connect(brokerPort, "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on("data", (chunk) => line.mode === "pass" && to.write(chunk));
      from.on("error", () => {}).on("close", () => line.mode === "pass" && to.destroy());
      line.sockets.push(from);
    }
  });
  t.teardown(() => line.sockets.map((socket) => socket.destroy()));
  return Object.assign(line, { url: `controller.url=mqtts://127.0.0.1:${await listen(t, server)}` });
}

t.test("reconnection backs off, with jitter", async (t) => {
  const delays = (fraction) => {
    const backoff = new Backoff(500, 4000, () => fraction);
    return Array.from({ length: 5 }, () => backoff.nextMs());
  };
  t.same(delays(1), [500, 1000, 2000, 4000, 4000]);
  t.same(delays(0), [250, 500, 1000, 2000, 2000]);
});

t.test("a refused connection is retried, and a stalled one is noticed within 15 s", async (t) => {
  const fleet = await loopbackFleet(t);
  const line = await faultyLine(t, fleet.port);
  line.mode = "refuse";
  await fleet.add("a", 0);
  fleet.startController();
  fleet.startAgent("a", [line.url]);
  const a = await fleet.client("a");
  await problem(a, "broker");
  await sleep(2000);
  t.ok(line.attempts >= 2 && line.attempts <= 6, `${line.attempts} attempts`);
  line.mode = "pass";
  await connected(a);

  line.mode = "stall";
  await until("the stall is noticed", async () => !(await a.status()).controller.connected, 15_000);
  t.match((await problem(a, "broker")).message, /does not answer/);
  line.mode = "pass";
  await connected(a);
});

t.test("REI that was stored when the agent was killed is sent after the restart, and counted once", async (t) => {
  const fleet = await loopbackFleet(t);
  await Promise.all([fleet.add("a", 0), fleet.add("b", 100)]);
  fleet.startAgent("a", ["controller.url=none"]);
  const killed = fleet.startAgent("b", ["rei.interval_s=0.1"]);
  const [a, b] = [await fleet.client("a"), await fleet.client("b")];
  await hasNeighbors(a, 1);
  for (let count = 1; count <= 5; count++) {
    await a.ping("b");
    await until("the hop is stored", async () => (await b.status()).controller.reiWaiting === count);
  }
  await killed.stop("SIGKILL");
  // The copy stands for a crash between the controller's commit and the agent's.
  cpSync(fleet.folder("b"), fleet.folder("copy"), { recursive: true, filter: (path) => !path.endsWith(".sock") });
  // A ping crosses twice if b is held up until its link fails, so the counts are read and not assumed.
  const database = new Sqlite(join(fleet.folder("copy"), "agent.db"), { readonly: true, fileMustExist: true });
  const stored = database.prepare("SELECT packets, bytes FROM outbox").all();
  database.close();
  t.equal(stored.length, 5);
  fleet.startController();
  for (const id of ["b", "copy"]) {
    const agent = fleet.startAgent(id);
    const client = await fleet.client(id);
    await until("the outbox is empty", async () => (await client.status()).controller.reiWaiting === 0);
    await until(
      "a has reported through it",
      async () => (await fleet.cli("controller", "status", "--json")).json().nodes.length === 2,
    );
    await agent.stop();
  }
  const held = (await fleet.cli("controller", "rei", "--json")).json().filter(({ receiver }) => receiver === "b");
  t.same(
    held.map(({ sender, packets, bytes }) => [sender, packets, bytes]).sort(),
    stored.map(({ packets, bytes }) => ["a", packets, bytes]).sort(),
  );
});

t.test("two devices from one SD card both say so, and neither reconnects", async (t) => {
  const fleet = await loopbackFleet(t);
  const line = await faultyLine(t, fleet.port);
  await fleet.add("a", 0);
  cpSync(fleet.folder("a"), fleet.folder("clone"), { recursive: true });
  fleet.startController();
  await until(
    "the controller runs",
    async () => (await fleet.cli("controller", "status", "--json")).json().broker.connected,
  );
  for (const id of ["a", "clone"]) fleet.startAgent(id, [line.url]);
  for (const id of ["a", "clone"])
    t.match((await problem(await fleet.client(id), "duplicate-identity")).message, /copied SD card/);
  await sleep(2000);
  t.equal(line.attempts, 2);
});
