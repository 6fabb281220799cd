import { print, printTable } from "../../cli/output.js";
import type { SimResult } from "../../sim/simulation.js";
import type { BenchOptions } from "../options.js";
import { spread } from "../spread.js";
import { CITIES, cityTrace, pooledShare, seedFlags, simulateAll, total } from "./runs.js";

const TRAFFIC_S = 20;

const PARTS: Record<string, Record<string, string[]>> = {
  routings: {
    Roadhop: [],
    "Roadhop, controller off": ["--controller", "off"],
    "SD-GPSR": ["--routing", "sd-gpsr"],
    GPSR: ["--routing", "gpsr"],
    Central: ["--routing", "central"],
    AODV: ["--routing", "aodv"],
  },
  methods: {
    "Roadhop, A*": ["--set", "routing.method=a-star"],
    "Roadhop, temporal with REI": ["--set", "routing.method=temporal", "--set", "routing.rei_weight=0.3"],
    "Roadhop, temporal with no REI": ["--set", "routing.method=temporal", "--set", "routing.rei_weight=0"],
  },
};

/** Roadhop beside its baselines on real traffic, with fading. */
export async function run({ only, runs = 5, shared }: BenchOptions): Promise<void> {
  const seeds = seedFlags(runs);
  const isWanted = (part: string): boolean => !only || only.includes(part);
  for (const [part, variants] of Object.entries(PARTS)) {
    // The controller is asked only at a void, and Wildau has most of those.
    const cities = part === "methods" ? (["Wildau", "M50"] as const) : (Object.keys(CITIES) as (keyof typeof CITIES)[]);
    for (const city of isWanted(part) ? cities : []) {
      const common = ["--trace", cityTrace(shared, city), "--duration", String(TRAFFIC_S)];
      const results = await simulateAll(
        Object.values(variants).flatMap((args) => seeds.map((seed) => [...common, ...args, ...seed])),
      );
      print(`\n${city}`);
      printTable(
        ["ROUTING", "OF DELIVERABLE", "LOST", "MEDIAN LATENCY", "CONTROL"],
        Object.keys(variants).map((name, index) => [
          name,
          ...describe(results.slice(index * runs, (index + 1) * runs)),
        ]),
      );
    }
  }
  if (!isWanted("carry")) return;
  const carry = ["--trace", cityTrace(shared, "Wildau"), "--duration", "50", "--lifetime", "60", "--rate", "0.5"];
  print("\nWildau, messages with a lifetime of 60 s");
  const rows: string[][] = [];
  for (const controller of ["on", "off"]) {
    const results = await simulateAll(seeds.map((seed) => [...carry, "--controller", controller, ...seed]));
    const late = (result: SimResult): number => result.reachable - result.deliverable;
    rows.push([
      controller,
      pooledShare(
        results,
        (result) => result.deliveredOfReachable,
        (result) => result.reachable,
      ),
      pooledShare(results, (result) => result.deliveredOfReachable - result.deliveredOfDeliverable, late),
    ]);
  }
  printTable(
    ["CONTROLLER", "OF THOSE AN ALL-KNOWING ROUTER COULD DELIVER", "OF THOSE THAT HAD NO PATH WHEN SENT"],
    rows,
  );
}

function describe(results: SimResult[]): string[] {
  return [
    pooledShare(
      results,
      (result) => result.deliveredOfDeliverable,
      (result) => result.deliverable,
    ),
    `${total(results, (result) => result.deliverable - result.deliveredOfDeliverable)} of ${total(results, (result) => result.deliverable)}`,
    spread(
      results.flatMap((result) => result.latencyMs.p50 ?? []),
      0,
      " ms",
    ),
    spread(
      results.map((result) => result.controlBytes / 1e6),
      2,
      " MB",
    ),
  ];
}
