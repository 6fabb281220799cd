// Group sessions at the scale of the EEMSFV paper: 2,000 vehicles, 120 RSUs, 20 switches, 15 zones and 60 sessions.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { print, printTable } from "../../cli/output.js";
import type { SimResult } from "../../sim/simulation.js";
import { flagsOf, simulateAll, total } from "../city/runs.js";
import type { BenchOptions } from "../options.js";
import { writeTown } from "./grid-town.js";

const [WARM_UP_S, TRAFFIC_S] = [8, 12];
const USUAL = { vehicles: 2000, speedMps: 14, sessions: 60 };
/** `tight` cannot hold all 60 sessions. `ample` can hold them even as unicast, so that every method does the same work. */
const MEGABITS = { tight: 0.5, ample: 20 };
const METHODS = {
  Roadhop: [],
  "first come, first served": ["--set", "groups.order=arrival"],
  "shortest-path tree": ["--set", "groups.tree=shortest-path"],
  "repeated unicast": ["--set", "groups.tree=shortest-path", "--session-mode", "unicast"],
};
type Method = keyof typeof METHODS;
const TREES: Method[] = ["Roadhop", "shortest-path tree", "repeated unicast"];

const PARTS: Record<string, { megabits: number; methods: Method[]; points: Partial<typeof USUAL>[] }> = {
  priority: { megabits: MEGABITS.tight, methods: ["Roadhop", "first come, first served"], points: [{}] },
  trees: {
    megabits: MEGABITS.ample,
    methods: TREES,
    points: [
      {},
      { vehicles: 500 },
      { vehicles: 1000 },
      { vehicles: 1000, speedMps: 28 },
      { vehicles: 1000, sessions: 20 },
    ],
  },
};

export async function run({ only, runs = 1 }: BenchOptions): Promise<void> {
  const dir = mkdtempSync(join(tmpdir(), "roadhop-sessions-"));
  try {
    for (const [name, { megabits, methods, points }] of Object.entries(PARTS).filter(
      ([part]) => !only || only.includes(part),
    )) {
      const cases = points.flatMap((point) => methods.map((method) => ({ ...USUAL, ...point, method })));
      const results = await simulateAll(
        cases.flatMap(({ vehicles, speedMps, sessions, method }) =>
          Array.from({ length: runs }, (_, index) => [
            ...writeTown(dir, vehicles, speedMps, 40, index + 1),
            ...flagsOf({
              seed: index + 1,
              backhaul: megabits,
              zones: 15,
              flows: 0,
              sessions,
              deadline: 4,
              "warm-up": WARM_UP_S,
              duration: TRAFFIC_S,
            }),
            ...METHODS[method],
          ]),
        ),
      );
      print(`\n${name}: wires of ${megabits} Mbit/s, ${runs} seeds`);
      printTable(
        [
          "VEHICLES",
          "M/S",
          "SESSIONS",
          "METHOD",
          "URGENT MET",
          "NORMAL MET",
          "LOST",
          "ENERGY A DELIVERY",
          "MEDIAN DELAY",
          "CONTROL",
        ],
        cases.map(({ vehicles, speedMps, sessions, method }, index) => [
          vehicles,
          speedMps,
          sessions,
          method,
          ...describe(results.slice(index * runs, (index + 1) * runs)),
        ]),
      );
    }
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

function describe(results: SimResult[]): string[] {
  const sum = (key: "sessions" | "met" | "owed" | "inTime", ...classes: string[]): number =>
    total(results, ({ groups }) => classes.reduce((all, name) => all + (groups?.byClass[name]?.[key] ?? 0), 0));
  const met = (...classes: string[]): string => `${sum("met", ...classes)} of ${sum("sessions", ...classes)}`;
  const [owed, inTime] = [
    total(results, ({ groups }) => groups?.owed ?? 0),
    total(results, ({ groups }) => groups?.inTime ?? 0),
  ];
  return [
    met("fire", "ambulance", "police"),
    met("normal"),
    `${(100 - (100 * inTime) / owed).toFixed(2)}%`,
    (total(results, ({ groups }) => groups?.energy ?? 0) / inTime / 1e6).toFixed(2),
    `${(total(results, ({ groups }) => groups?.latencyMs.p50 ?? 0) / results.length).toFixed(0)} ms`,
    `${(total(results, ({ controlBytes }) => controlBytes) / results.length / 1e6).toFixed(1)} MB`,
  ];
}
