import { print } from "../../cli/output.js";
import { LabDrive } from "../convoy/drive-in-lab.js";
import { convoy } from "../convoy/drives.js";
import { requireLab } from "../lab/shell.js";
import type { BenchOptions } from "../options.js";
import { spread } from "../spread.js";
import { bareRelay, type RelayRate, roadhopRelay } from "./relay.js";

const FIVE_HOPS = convoy("Five hops with no limit on their rate", 6, 150, { measure: "speed", durationS: 8 });

/** What a relay can forward, beside a bare Node relay; and five hops, beside Yggdrasil. */
export async function run({ only, runs = 3 }: BenchOptions): Promise<void> {
  requireLab(["yggdrasil"]);
  if (!only || only.includes("relay")) {
    const pairs: [RelayRate, RelayRate][] = [];
    for (let count = 0; count < runs; count++) pairs.push([await bareRelay(), await roadhopRelay()]);
    for (const [key, what] of [
      ["perSecond", "a second"],
      ["perCpuSecond", "for each second of its processor time"],
    ] as const) {
      const figures = (side: 0 | 1): string =>
        spread(
          pairs.map((pair) => pair[side][key]),
          0,
        );
      print(
        `Packets that the relay forwards ${what}: Roadhop ${figures(1)}, bare Node ${figures(0)}; ratio ${spread(
          pairs.map(([bare, ours]) => ours[key] / bare[key]),
          2,
        )}.`,
      );
    }
  }
  for (const router of !only || only.includes("hops") ? (["Yggdrasil", "Roadhop"] as const) : []) {
    const drive = new LabDrive(FIVE_HOPS, router, 1);
    try {
      await drive.prepare();
      const { rttMs, megabits } = await drive.measure();
      print(
        `${router} over five hops: round trip ${rttMs?.toFixed(2)} ms at the median, TCP ${megabits?.toFixed(0)} Mbit/s.`,
      );
    } finally {
      await drive.close();
    }
  }
}
