import { isIPv6 } from "node:net";
import { join } from "node:path";
import { schedule } from "node-cron";
import * as v from "valibot";
import { controllerSettingsOf } from "../config/core-settings.js";
import type { ControllerConfig } from "../config/schema.js";
import { Controller } from "../controller/controller.js";
import { ControllerPort } from "../controller-link/controller-port.js";
import { monotonicMs, systemRandom } from "../hal/clock.js";
import { type Log, Problems } from "../hal/problems.js";
import { SqliteReiArchive } from "../hal/rei-archive.js";
import { CONTROLLER_SOCKET } from "../protocol/local-api.js";
import { randomUint } from "../protocol/ports.js";
import { UserError } from "../protocol/support/errors.js";
import { round } from "../protocol/support/numbers.js";
import { Topics } from "../protocol/topics.js";
import type { ControllerStatus } from "../protocol/views.js";
import { method } from "./api-server.js";
import { loadIdentity, loadTls } from "./fleet/key-files.js";
import { Service } from "./service.js";

const ReiParams = v.object({
  limit: v.optional(v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(100_000)), 100),
});

export function startController(config: ControllerConfig, log: Log): Promise<Service> {
  return Service.start(async (service) => {
    const startedAtMs = monotonicMs();
    const problems = new Problems(log);
    const identity = loadIdentity(config["identity.dir"]);
    const { id, role } = identity.certificate;
    const fleetId = identity.fleet.id;
    if (role !== "controller")
      throw new UserError(`${config["identity.dir"]} holds the keys of ${id}, which is not a controller.`);

    const server = await service.openApi(config["state.dir"], CONTROLLER_SOCKET, problems);
    const archive = service.own(new SqliteReiArchive(join(config["state.dir"], "controller.db"), problems));
    const pruning = schedule("* * * * *", () => archive.keepLatest(config["rei.max_records"]));
    service.onStop(() => pruning.destroy());

    const embedded = config["controller.url"] === undefined;
    const url = config["controller.url"] ?? (await openBroker(config, fleetId, service));
    const controller = new Controller({
      identity,
      settings: controllerSettingsOf(config),
      now: monotonicMs,
      random: systemRandom,
      archive,
      publish: (nodeId, bytes) => port.publish(nodeId, bytes),
    });
    const tls = loadTls(config["identity.dir"], embedded ? undefined : config["controller.ca_file"]);
    const presence = {
      url,
      id,
      boot: randomUint(systemRandom, 4),
      tls,
      topics: new Topics(fleetId, config["controller.zone"]),
    };
    const port: ControllerPort = service.own(
      new ControllerPort(presence, problems, (nodeId, bytes) => controller.handleUplink(nodeId, bytes)),
    );

    const status = (): ControllerStatus => ({
      id,
      fleet: fleetId,
      role,
      uptimeS: Math.round((monotonicMs() - startedAtMs) / 1000),
      broker: { embedded, url: url.href, connected: port.isConnected },
      nodes: describeNodes(controller),
      reiRecords: archive.size,
      counters: { ...controller.counters },
      problems: problems.list(),
    });
    server?.offer({ status, rei: method(ReiParams, ({ limit }) => archive.latest(limit)) });
    log.info(
      `The controller of fleet ${fleetId} is running, with ${embedded ? "its own" : "the"} broker at ${url.host}.`,
    );
  });
}

/** Returns where the controller itself can reach the broker. */
async function openBroker(config: ControllerConfig, fleetId: string, service: Service): Promise<URL> {
  const { startBroker } = await import("./embedded-broker.js");
  const { host, port } = config["broker.listen"];
  service.own(await startBroker(fleetId, { host, port }, loadTls(config["broker.dir"])));
  const reachable = ["::", "0.0.0.0"].includes(host) ? "127.0.0.1" : host;
  return new URL(`mqtts://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`);
}

function describeNodes({ view }: Controller): ControllerStatus["nodes"] {
  return [...view.all()]
    .filter((node) => node.reportedAtMs > -Infinity)
    .map(({ certificate, track, amdMps, links, reportedAtMs }) => ({
      id: certificate.id,
      role: certificate.role,
      position: track ? { lat: round(track.lat, 7), lon: round(track.lon, 7) } : null,
      amdMps: round(amdMps, 1),
      neighbors: links.size,
      lastReportS: round((view.now() - reportedAtMs) / 1000, 1),
    }))
    .sort((a, b) => a.id.localeCompare(b.id, "en", { numeric: true }));
}
