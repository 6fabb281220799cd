import type { ConfigOptions } from "../options.js";
import { print } from "../output.js";
import { withAgent } from "../session.js";

export async function run(name: string, options: ConfigOptions): Promise<void> {
  await withAgent(options, (client) => client.finishSession(name));
  print(`Finished ${name}.`);
}
