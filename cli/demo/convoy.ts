import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer, type Server } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { loadAgentConfig, loadControllerConfig } from "../../config/load.js";
import { startAgent } from "../../daemon/agent-daemon.js";
import { startController } from "../../daemon/controller-daemon.js";
import { enroll, initFleet } from "../../daemon/fleet/authority.js";
import { createLog } from "../../daemon/log.js";
import type { Service } from "../../daemon/service.js";
import { monotonicMs } from "../../hal/clock.js";
import type { Address } from "../../protocol/address.js";
import { between, length } from "../../protocol/geometry.js";
import { type Drive, fixOf } from "../../sim/drive.js";
import { GpsdFeed } from "../../sim/live/gpsd-feed.js";
import { RadioHub } from "../../sim/live/radio-hub.js";
import { demoDrives, RANGE_M } from "./route.js";

export interface Convoy {
  /** Holds a folder for each node, and `fleet`. */
  dir: string;
  ids: string[];
  mapUrl: string | undefined;
}

async function listenOnLoopback(server: Server): Promise<number> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

/** Starts a new fleet's controller and agents in a temporary folder. Only the air and the satellites are made up. */
export async function startConvoy(service: Service): Promise<Convoy> {
  const dir = mkdtempSync(join(tmpdir(), "roadhop-demo-"));
  service.onStop(() => rmSync(dir, { recursive: true, force: true }));
  const log = createLog("silent", "text");
  const fleetDir = join(dir, "fleet");
  const spare = createServer();
  const broker = `127.0.0.1:${await listenOnLoopback(spare)}`;
  await initFleet(fleetDir, `mqtts://${broker}`);
  await once(spare.close(), "close");
  const source = {
    file: join(fleetDir, "controller.toml"),
    overrides: [`broker.listen=${broker}`, "http.listen=127.0.0.1:0"],
    env: {},
  };
  const controller = await startController(loadControllerConfig(source), log);
  service.onStop(() => controller.stop());

  const startedAtMs = monotonicMs();
  const timeS = (): number => (monotonicMs() - startedAtMs) / 1000;
  const byAddress = new Map<Address, Drive>();
  const hub = service.own(
    await RadioHub.open((sender, receiver) => {
      const [from, to] = [byAddress.get(sender), byAddress.get(receiver)];
      return from !== undefined && to !== undefined && length(between(from(timeS()), to(timeS()))) <= RANGE_M;
    }),
  );

  const drives = demoDrives();
  for (const [id, drive] of drives) {
    const { certificate } = await enroll({
      id,

      fleetDir,
      outDir: join(dir, id),
    });
    byAddress.set(certificate.address, drive);
    const feed = service.own(new GpsdFeed());
    const gpsdPort = await listenOnLoopback(service.own(createServer((socket) => feed.accept(socket))));
    feed.report(fixOf(drive, timeS()));
    const ticker = setInterval(() => feed.report(fixOf(drive, timeS())), 1000);
    service.onStop(() => clearInterval(ticker));
    const overrides = [`radio.hub=${hub.hostPort}`, `position.gpsd=127.0.0.1:${gpsdPort}`, "ip.enabled=false"];
    const agent = await startAgent(loadAgentConfig({ file: join(dir, id, "roadhop.toml"), overrides, env: {} }), log);
    service.onStop(() => agent.stop());
  }
  return { dir, ids: [...drives.keys()], mapUrl: controller.mapUrl };
}
