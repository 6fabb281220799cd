import { setImmediate } from "node:timers/promises";
import { print } from "../../cli/output.js";
import type { BenchOptions } from "../options.js";
import { Storm } from "./storm.js";

/** Seeds 1 to `runs`, or those that `only` lists, such as 7 or 100-199. */
export async function run({ only, runs = 1000 }: BenchOptions): Promise<void> {
  const seeds = (only ?? [`1-${runs}`]).flatMap((range) => {
    const [first = 1, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
  const totals = { failed: 0, sent: 0, delivered: 0 };
  for (const seed of seeds) {
    // Lets Ctrl-C through.
    await setImmediate();
    const { faults, sent, delivered } = new Storm(seed).run();
    totals.sent += sent;
    totals.delivered += delivered;
    totals.failed += Number(faults.length > 0);
    for (const fault of faults.slice(0, 3)) print(`Seed ${seed}: ${fault}`);
  }
  print(
    `${seeds.length} storms, ${totals.failed} with a fault. Of ${totals.sent} things sent, ${totals.delivered} arrived.`,
  );
  if (totals.failed > 0) process.exitCode = 1;
}
