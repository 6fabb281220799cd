// A radio map that also knows which cells frames have crossed. A cell with no shade may be open ground, or the inside of a
// block that no link has ever tried.
import type { LatLon } from "../geometry.js";
import { eachCellBetween, isSet } from "./grid.js";
import { RadioMap } from "./radio-map.js";

/** Sightings are a sample, and may leave a cell of an open street out. No building is as thin. */
const MAX_UNCROSSED_CELLS = 1;
/** Among buildings, each further one is taken to make a link this much longer. */
const UNCROSSED_FACTOR = 1.05;

export class SurveyedMap extends RadioMap {
  /** For each tile, a bit for each cell. */
  readonly crossed = new Map<number, Uint8Array>();

  /** Whether frames are known to cross all the ground between two places, and no shadow lies there. */
  isKnownClear(a: LatLon, b: LatLon, rangeM: number): boolean {
    let [cells, uncrossed] = [0, 0];
    eachCellBetween(a, b, (tile, cell) => {
      cells++;
      if (!isSet(this.crossed.get(tile), cell)) uncrossed++;
    });
    return cells > uncrossed && uncrossed <= MAX_UNCROSSED_CELLS && !this.isShadowed(a, b, rangeM);
  }

  /** What a link that no node has made would behave as. */
  likelyM(a: LatLon, b: LatLon): number {
    let uncrossed = 0;
    if (this.tiles.size > 0)
      eachCellBetween(a, b, (tile, cell) => {
        if (this.tiles.has(tile) && !isSet(this.crossed.get(tile), cell)) uncrossed++;
      });
    return this.effectiveM(a, b) * UNCROSSED_FACTOR ** Math.max(0, uncrossed - MAX_UNCROSSED_CELLS);
  }
}
