import { circuit, type Drive } from "../../sim/drive.js";

export const RANGE_M = 250;
export const [TAIL, LEAD, PASSER] = ["car-1", "car-8", "passer"];
export const GROUP = "convoy";
/** A server that is wired to every RSU, and the vehicle that talks to it. */
export const [DEPOT, CALLER] = ["depot", "car-7"];
export const DEPOT_PLACE = { x: 540, y: 320 };
export const RSUS = { "rsu-1": { x: 380, y: 850 }, "rsu-2": { x: 380, y: 450 }, "rsu-3": { x: 165, y: -60 } };
const CARS = 8;
const SPACING_M = 170;
const SPEED_MPS = 14;
const PASSING_MPS = 12;

/** A road round a lake that is wider than the radio reaches, so a convoy on both shores has a void inside it. */
const LAKE_ROAD = [
  { x: 0, y: 0 },
  { x: 0, y: 900 },
  { x: 330, y: 900 },
  { x: 330, y: 0 },
];
/** The convoy starts bent round the lake's north end. */
const START_M = 330;

export function demoDrives(): Map<string, Drive> {
  const convoyM = (CARS - 1) * SPACING_M;
  const tailM = (timeS: number): number => START_M + SPEED_MPS * timeS;
  const drives = new Map<string, Drive>();
  for (let place = 0; place < CARS; place++) {
    drives.set(
      `car-${place + 1}`,
      circuit(LAKE_ROAD, (timeS) => tailM(timeS) + place * SPACING_M),
    );
  }
  // It overtakes the whole convoy, drops back, and does so again.
  const aheadM = (timeS: number): number => convoyM - Math.abs(convoyM - ((100 + PASSING_MPS * timeS) % (2 * convoyM)));
  return drives.set(
    PASSER,
    circuit(LAKE_ROAD, (timeS) => tailM(timeS) + aheadM(timeS)),
  );
}
