import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { SeededRandom } from "../../sim/random.js";

const JUNCTIONS = { x: 12, y: 10 };
const BLOCK_M = 300;
const DIRECTIONS = [
  [1, 0],
  [0, 1],
  [-1, 0],
  [0, -1],
] as const;

/** A grid of streets with an RSU at each of its 120 junctions. Vehicles turn at random. Returns the simulator's flags. */
export function writeTown(dir: string, vehicles: number, meanMps: number, durationS: number, seed: number): string[] {
  const random = new SeededRandom(seed);
  const rows = ["vehicle,time,x,y"];
  for (let vehicle = 0; vehicle < vehicles; vehicle++) {
    const speedMps = meanMps * (0.7 + 0.6 * random.fraction());
    let at = { x: random.below(JUNCTIONS.x), y: random.below(JUNCTIONS.y) };
    const turn = (back?: readonly number[]): readonly [number, number] => {
      const ways = DIRECTIONS.filter(
        ([x, y]) =>
          at.x + x >= 0 &&
          at.x + x < JUNCTIONS.x &&
          at.y + y >= 0 &&
          at.y + y < JUNCTIONS.y &&
          (x !== back?.[0] || y !== back[1]),
      );
      return ways[random.below(ways.length)] as readonly [number, number];
    };
    let [x, y] = turn();
    for (let timeS = 0, alongM = BLOCK_M * random.fraction(); timeS <= durationS; timeS++, alongM += speedMps) {
      if (alongM >= BLOCK_M) {
        alongM -= BLOCK_M;
        at = { x: at.x + x, y: at.y + y };
        [x, y] = turn([-x, -y]);
      }
      rows.push(
        [vehicle, timeS, (at.x * BLOCK_M + x * alongM).toFixed(1), (at.y * BLOCK_M + y * alongM).toFixed(1)].join(),
      );
    }
  }
  const rsus = Array.from(
    { length: JUNCTIONS.x * JUNCTIONS.y },
    (_, index) => `${(index % JUNCTIONS.x) * BLOCK_M + 8},${Math.floor(index / JUNCTIONS.x) * BLOCK_M + 8}`,
  );
  const [trace, sites] = [join(dir, `town-${vehicles}-${meanMps}-${seed}.csv`), join(dir, "rsus.csv")];
  writeFileSync(trace, rows.join("\n"));
  writeFileSync(sites, ["x,y", ...rsus].join("\n"));
  return ["--trace", trace, "--rsus", sites];
}
