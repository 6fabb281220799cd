// The radio map's grid, which is the same all over the world: cells, in square tiles.
import { displace, distanceM, type LatLon } from "../geometry.js";

/** A cell is 4.4 m from south to north, and as wide at 49°. That is twice a receiver's usual error. */
const CELLS_PER_DEGREE = { lat: 25_000, lon: 50_000 / 3 };
const CELL_M = 4.4;
const SIDE = 64;
export const TILE_CELLS = SIDE * SIDE;
/** Round the earth, and one more for 180° itself. */
const TILES_PER_ROW = 93_751;
/** Longer links are of another kind of radio, for which streets and walls are not what matters. */
const MAX_CELLS_CROSSED = 400;

/** Calls `cross` for each cell from `a` to `b`, with the share of a cell's length that the line spends in it. */
export function eachCellBetween(
  a: LatLon,
  b: LatLon,
  cross: (tile: number, cell: number, share: number) => void,
): void {
  const [x, y] = [(a.lon + 180) * CELLS_PER_DEGREE.lon, (a.lat + 90) * CELLS_PER_DEGREE.lat];
  const [dx, dy] = [(b.lon - a.lon) * CELLS_PER_DEGREE.lon, (b.lat - a.lat) * CELLS_PER_DEGREE.lat];
  const steps = Math.ceil(Math.max(Math.abs(dx), Math.abs(dy)));
  if (steps > MAX_CELLS_CROSSED) return;
  const share = distanceM(a, b) / steps / CELL_M;
  for (let step = 0.5; step < steps; step++) {
    const column = Math.floor(x + (dx * step) / steps);
    const row = Math.floor(y + (dy * step) / steps);
    cross((row >> 6) * TILES_PER_ROW + (column >> 6), (row & 63) * SIDE + (column & 63), share);
  }
}

export function tileOf({ lat, lon }: LatLon): number {
  return (((lat + 90) * CELLS_PER_DEGREE.lat) >> 6) * TILES_PER_ROW + (((lon + 180) * CELLS_PER_DEGREE.lon) >> 6);
}

/** To the west, east, south and north. */
export function tilesBeside(tile: number): number[] {
  return [tile - 1, tile + 1, tile - TILES_PER_ROW, tile + TILES_PER_ROW];
}

/** The tiles within `reachM` to the north, south, east or west of a place. Near a pole there are more than `most`. */
export function tilesRound(place: LatLon, reachM: number, most: number): number[] {
  const { lat, lon } = displace(place, { x: reachM, y: reachM });
  const [north, east] = [lat - place.lat, (lon - place.lon + 360) % 360];
  const first = tileOf({ lat: Math.max(-90, place.lat - north), lon: Math.max(-180, place.lon - east) });
  const last = tileOf({ lat, lon: Math.min(180, place.lon + east) });
  const columns = (last % TILES_PER_ROW) - (first % TILES_PER_ROW) + 1;
  const rows = Math.floor(last / TILES_PER_ROW) - Math.floor(first / TILES_PER_ROW) + 1;
  return Array.from(
    { length: Math.min(most, rows * columns) },
    (_, index) => first + Math.floor(index / columns) * TILES_PER_ROW + (index % columns),
  );
}

export function middleOfCell(tile: number, cell: number): LatLon {
  return {
    lat: (Math.floor(tile / TILES_PER_ROW) * SIDE + Math.floor(cell / SIDE) + 0.5) / CELLS_PER_DEGREE.lat - 90,
    lon: ((tile % TILES_PER_ROW) * SIDE + (cell % SIDE) + 0.5) / CELLS_PER_DEGREE.lon - 180,
  };
}

/** `bits` has one for each cell of a tile. */
export function isSet(bits: Uint8Array | undefined, cell: number): boolean {
  return ((bits?.[cell >> 3] ?? 0) & (1 << (cell & 7))) !== 0;
}
