import { join } from "node:path";
import { hostView } from "../../agent/views.js";
import { DEFAULT_BROKER_URL, enroll } from "../../daemon/fleet/authority.js";
import type { PriorityClass, Role } from "../../protocol/certificate.js";
import { print, printJson } from "../output.js";

interface Options {
  fleet: string;
  out: string;
  role?: Role;
  class?: PriorityClass;
  ipv4?: string;
  url?: string;
  replace?: boolean;
  json?: boolean;
}

export async function run(id: string, options: Options): Promise<void> {
  const { certificate, fleetId, url } = await enroll({
    ...options,
    id,
    fleetDir: options.fleet,
    outDir: options.out,
    priorityClass: options.class,
  });
  const host = hostView(fleetId, certificate);
  const config = join(options.out, "roadhop.toml");
  if (options.json) return printJson({ ...host, role: certificate.role, class: certificate.priorityClass, config });
  print(`Enrolled ${id} (${certificate.role}) as ${host.address}${host.ipv4 ? ` and ${host.ipv4}` : ""}.`);
  print(`  Copy ${options.out} to the device, and run:  roadhop agent --config ${config}`);
  if (url === DEFAULT_BROKER_URL)
    print("  It looks for the controller on its own machine. Set controller.url to change that.");
}
