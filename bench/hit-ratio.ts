import { print, printTable } from "../cli/output.js";
import type { SimResult } from "../sim/simulation.js";
import { cityTrace, flagsOf, pooledShare, seedFlags, simulateAll, total } from "./city/runs.js";
import type { BenchOptions } from "./options.js";

const TRAFFIC_S = 60;
/** Enough RSUs to cover the roads. */
const SCENES = { Bologna: { rsus: 16, flows: 400 }, M50: { rsus: 20, flows: 400 } } as const;
const SETUPS = ["pfs-df", "pfs-dy", "greedy", "likeliest", "reactive"];
/** Rules that each fixed node takes in advance, and the setups that are run with that many. */
const CAPACITIES: [rules: number, setups: string[]][] = [
  [2, SETUPS],
  [256, ["pfs-df", "likeliest"]],
];

/** The share of handovers that find their rule waiting, for vehicles that talk to a server. */
export async function run({ only, runs = 2, shared }: BenchOptions): Promise<void> {
  for (const [city, { rsus, flows }] of Object.entries(SCENES).filter(([name]) => !only || only.includes(name))) {
    const common = [
      "--trace",
      cityTrace(shared, city as keyof typeof SCENES),
      "--traffic",
      "server",
      ...flagsOf({ rsus, flows, backhaul: 100, rate: 0.5, size: 200, duration: TRAFFIC_S }),
    ];
    const cases = CAPACITIES.flatMap(([rules, setups]) => setups.map((setup) => ({ rules, setup })));
    const results = await simulateAll(
      cases.flatMap(({ rules, setup }) =>
        seedFlags(runs).map((seed) => [
          ...common,
          ...seed,
          "--set",
          `flows.setup=${setup}`,
          "--set",
          `backhaul.prepared_rules=${rules}`,
        ]),
      ),
    );
    print(`\n${city}: ${rsus} RSUs, ${flows} flows`);
    printTable(
      ["RULES A NODE", "SETUP", "HANDOVERS", "OBSERVED", "PLANNED", "DELIVERED"],
      cases.map(({ rules, setup }, index) => [
        rules,
        setup,
        ...describe(results.slice(index * runs, (index + 1) * runs)),
      ]),
    );
  }
}

function describe(results: SimResult[]): string[] {
  const withFlows = ({ handovers }: SimResult): number => handovers?.withFlows ?? 0;
  return [
    String(total(results, withFlows)),
    pooledShare(results, ({ handovers }) => handovers?.prepared ?? 0, withFlows),
    `${((100 * total(results, ({ handovers }) => handovers?.plannedHitRatio ?? 0)) / results.length).toFixed(1)}%`,
    pooledShare(
      results,
      (result) => result.deliveredOfDeliverable,
      (result) => result.deliverable,
    ),
  ];
}
