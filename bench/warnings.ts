import { printTable } from "../cli/output.js";
import type { SimResult } from "../sim/simulation.js";
import { cityTrace, flagsOf, pooledShare, seedFlags, simulateAll, total } from "./city/runs.js";
import type { BenchOptions } from "./options.js";
import { spread } from "./spread.js";

const METHODS = ["contention", "flood"];

/** Warnings to a 500 m circle in Bologna, with fading and no controller, beside flooding within the circle. */
export async function run({ runs = 5, shared }: BenchOptions): Promise<void> {
  const common = flagsOf({
    trace: cityTrace(shared, "Bologna"),
    controller: "off",
    flows: 0,
    warnings: 5,
    duration: 15,
  });
  const results = await simulateAll(
    METHODS.flatMap((method) =>
      seedFlags(runs).map((seed) => [...common, ...seed, "--set", `warnings.forwarding=${method}`]),
    ),
  );
  const figure =
    (key: "warnings" | "inArea" | "reached" | "entered" | "reachedOfEntered" | "transmissions") =>
    (result: SimResult) =>
      result.warnings?.[key] ?? 0;
  const rows = METHODS.map((method, index) => {
    const own = results.slice(index * runs, (index + 1) * runs);
    const each = (key: Parameters<typeof figure>[0]): string =>
      (total(own, figure(key)) / total(own, figure("warnings"))).toFixed(1);
    const delay = (key: "p50" | "p99"): string =>
      spread(
        own.flatMap(({ warnings }) => warnings?.latencyMs[key] ?? []),
        0,
        " ms",
      );
    return [
      method,
      each("inArea"),
      pooledShare(own, figure("reached"), figure("inArea")),
      pooledShare(own, figure("reachedOfEntered"), figure("entered")),
      each("transmissions"),
      delay("p50"),
      delay("p99"),
    ];
  });
  printTable(
    [
      "FORWARDING",
      "IN THE CIRCLE",
      "REACHED",
      "OF THOSE THAT ENTERED",
      "TRANSMISSIONS",
      "MEDIAN DELAY",
      "99TH PERCENTILE",
    ],
    rows,
  );
}
