import { loadConfig } from "../../config/load.js";
import type { ControllerStatus, PositionView, Status } from "../../protocol/views.js";
import { type ConfigOptions, sourceOf } from "../options.js";
import { plural, print, printJson, printTable, tally } from "../output.js";
import { askController, withAgent } from "../session.js";
import { printNeighbors } from "./neighbors.js";

export async function run(options: ConfigOptions): Promise<void> {
  const status =
    loadConfig(sourceOf(options)).daemon === "controller"
      ? await askController<ControllerStatus>(options, "status")
      : await withAgent(options, (client) => client.status());
  if (options.json) return printJson(status);
  if ("nodes" in status) printController(status);
  else printAgent(status);
  if (status.problems.length > 0) print("\nProblems");
  for (const { message } of status.problems) print(`- ${message}`);
}

function printAgent(status: Status): void {
  const { radio, waiting, position, estimate } = status;
  const place = (at: PositionView): string =>
    `${at.lat.toFixed(6)}, ${at.lon.toFixed(6)}, ${at.speedMps} m/s, heading ${at.headingDeg}°`;
  const interfaces = radio.interfaces.map(({ name, up }) => `${name} ${up ? "up" : "down"}`).join(", ");
  printTable(
    [],
    [
      ["Node", `${status.id} (${status.role}, class ${status.class}) in fleet ${status.fleet}, up ${status.uptimeS} s`],
      [
        "Address",
        `${[status.address, ...(status.ipv4 ? [status.ipv4] : [])].join(", ")} (${status.ip.device ?? "no IP device"})`,
      ],
      ["Position", position ? place(position) : `no fix${estimate ? `; estimated at ${place(estimate)}` : ""}`],
      [
        "Radio",
        `${interfaces}; ${plural(status.heard, "node")} in earshot; usable range ${radio.usableRangeM} m (set: ${radio.rangeM} m)`,
      ],
      ["Controller", describeController(status.controller)],
      ["Flows", status.flows],
      [
        "Waiting",
        `${plural(waiting.packets, "packet")}, ${plural(waiting.messages, "message")}, ${waiting.inbox} in the inbox`,
      ],
      ["Drops", tally(status.drops)],
    ],
  );
  print("");
  printNeighbors(status.neighbors);
}

function describeController({ connected, via, url, reiWaiting }: Status["controller"]): string {
  if (connected)
    return `connected ${via ? `through ${via}` : `at ${url}`}; ${plural(reiWaiting, "REI record")} to send`;
  return url ? `not connected to ${url}; the mesh works without it` : "none";
}

function printController({ fleet, uptimeS, broker, nodes, reiRecords, counters }: ControllerStatus): void {
  printTable(
    [],
    [
      ["Controller", `fleet ${fleet}, up ${uptimeS} s`],
      [
        "Broker",
        `${broker.url} (${broker.embedded ? "embedded" : "outside"}, ${broker.connected ? "connected" : "not connected"})`,
      ],
      ["REI", plural(reiRecords, "record")],
      ["Counters", tally(counters)],
    ],
  );
  print("");
  if (nodes.length === 0) return print("No node has reported.");
  printTable(
    ["NODE", "ROLE", "POSITION", "AMD", "NEIGHBOURS", "REPORTED"],
    nodes.map(({ id, role, position, amdMps, neighbors, lastReportS }) => {
      return [
        id,
        role,
        position && `${position.lat}, ${position.lon}`,
        `${amdMps} m/s`,
        neighbors,
        `${lastReportS} s ago`,
      ];
    }),
  );
}
