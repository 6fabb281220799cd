import type { ConfigOptions } from "../options.js";
import { print, printJson, printTable } from "../output.js";
import { withAgent } from "../session.js";

export async function run(options: ConfigOptions): Promise<void> {
  const flows = await withAgent(options, (client) => client.flows());
  if (options.json) return printJson(flows);
  if (flows.length === 0) return print("No flow entries. Packets are forwarded by position.");
  printTable(
    ["DESTINATION", "SOURCE", "THROUGH", "PRIORITY", "FROM", "PACKETS", "BYTES", "EXPIRES IN"],
    flows.map(({ destination, source, relays, priority, origin, packets, bytes, expiresInS }) => {
      return [
        destination,
        source ?? "any",
        relays.join(" > ") || null,
        priority,
        origin,
        packets,
        bytes,
        `${expiresInS} s`,
      ];
    }),
  );
}
