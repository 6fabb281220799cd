// Learns the radio map's weights from sightings, by logistic regression. A frame that failed where it should have crossed
// shades every cell on its line a little, and one that crossed clears them. What stays shaded is what no frame crosses.
import { BoundedMap } from "../bounded-map.js";
import { distanceM, type LatLon } from "../geometry.js";
import { clamp } from "../numbers.js";
import { eachCellBetween, TILE_CELLS, tilesBeside } from "./grid.js";
import { chanceAt, LEVEL } from "./radio-map.js";

/** 160 km² of town, in 70 MB. The tile that has had no sighting for longest goes. */
const MAX_TILES = 2048;
/** Collisions lose about this share of the beacons on any link. */
const COLLIDED = 0.1;
/** A cell's steps shrink as its evidence grows, but never so far that a new building or a demolition goes unnoticed. */
const STEP = { first: 0.05, firstEvidence: 4, restoredEvidence: 16, maxEvidence: 400 };
/** Walls are few and thick, so a cell that has shade takes up to 11 times the step of one that has none. */
const EAGERNESS = { perWeight: 20, max: 11 };
/** A failure over more ranges than this needs no shade to explain it. */
const HOPELESS_RANGES = 1.5;
/** No one sighting outweighs this many frames. */
export const MAX_FRAMES_PER_SIGHTING = 10;
/**
 * A tile is built up while its shade predicts sightings better than open ground would, by so much log-likelihood. Only
 * links within this share of the range count, since on longer ones a range that is set too high would look like shade. A town
 * goes on beyond a tile's edge, so beside one that is built up little is needed.
 */
const GAIN = { builtUp: 15, besideBuiltUp: 1, max: 100, shareOfRange: 0.6 };

/** How a link fared between two places. */
export interface Sighting {
  here: LatLon;
  there: LatLon;
  /** How many frames it stands for that got through, and how many that failed. */
  heard: number;
  failed: number;
  /** The airtime that the link was measured to take, over what its length and the map explain. 1 if it was not measured. */
  slowness: number;
}

/** What is known of one tile. */
export interface SurveyedTile {
  /** Undefined for open ground. */
  levels: Uint8Array | undefined;
  /** A bit for each cell that a frame has crossed. */
  crossed: Uint8Array;
}

interface Tile {
  gain: number;
  weights: Float32Array;
  evidence: Float32Array;
  crossed: Uint8Array;
}

export class Learner {
  private readonly changed = new Set<number>();
  private readonly tiles: BoundedMap<number, Tile>;

  constructor(forgotten: (key: number) => void = () => {}) {
    this.tiles = new BoundedMap(MAX_TILES, (key) => {
      this.changed.delete(key);
      forgotten(key);
    });
  }

  restore(key: number, { levels, crossed }: SurveyedTile): void {
    const tile = this.touch(key);
    this.changed.delete(key);
    for (const [cell, level] of levels?.entries() ?? []) tile.weights[cell] = level * LEVEL.weight;
    tile.gain = levels ? GAIN.max : 0;
    tile.evidence.fill(STEP.restoredEvidence);
    tile.crossed.set(crossed);
  }

  /** `rangeM` is that of the node that saw it, over open ground. Returns how many tiles it has added. */
  learn({ here, there, heard, failed, slowness }: Sighting, rangeM: number): number {
    const lengthM = distanceM(here, there);
    if (heard === 0 && lengthM > HOPELESS_RANGES * rangeM) return 0;
    const line: { tile: Tile; cell: number; share: number }[] = [];
    let [shade, lastKey, added] = [0, -1, 0];
    eachCellBetween(here, there, (key, cell, share) => {
      if (key !== lastKey && !this.tiles.has(key)) added++;
      const tile = (key === lastKey && line.at(-1)?.tile) || this.touch(key);
      lastKey = key;
      shade += share * (tile.weights[cell] as number);
      line.push({ tile, cell, share });
    });
    const chance = chanceAt(lengthM * Math.exp(shade), rangeM);
    // A link that takes twice the airtime that it should is as one that loses half of its frames.
    const through = Math.min(heard, MAX_FRAMES_PER_SIGHTING) / slowness;
    const lost = Math.min(heard + failed, MAX_FRAMES_PER_SIGHTING) - through;
    const usual = chance * (1 - COLLIDED);
    const gradient = (1 - chance) * ((lost * usual) / (1 - usual) - through);
    const gain =
      shade > 0 && lengthM <= GAIN.shareOfRange * rangeM
        ? logLikelihood(chance, through, lost) - logLikelihood(chanceAt(lengthM, rangeM), through, lost)
        : 0;
    for (const { tile, cell, share } of line) {
      const evidence = Math.min(STEP.maxEvidence, (tile.evidence[cell] as number) + Math.abs(gradient * share));
      const weight = tile.weights[cell] as number;
      const eagerness = Math.min(EAGERNESS.max, 1 + EAGERNESS.perWeight * weight);
      const step = (STEP.first * eagerness * gradient * share) / Math.sqrt(1 + evidence / STEP.firstEvidence);
      if (gain) tile.gain = clamp(tile.gain + (gain * share * weight) / shade, -GAIN.max, GAIN.max);
      tile.evidence[cell] = evidence;
      tile.weights[cell] = clamp(weight + step, 0, LEVEL.max * LEVEL.weight);
      if (heard > 0) tile.crossed[cell >> 3] = (tile.crossed[cell >> 3] as number) | (1 << (cell & 7));
    }
    return added;
  }

  /** The tiles that sightings have touched since the last call. */
  *takeChanges(): Generator<[key: number, tile: SurveyedTile]> {
    for (const key of this.changed) {
      this.changed.delete(key);
      const { weights, crossed, gain } = this.tiles.get(key) as Tile;
      const isInTown = tilesBeside(key).some((other) => (this.tiles.get(other)?.gain ?? 0) >= GAIN.builtUp);
      const levels =
        gain >= (isInTown ? GAIN.besideBuiltUp : GAIN.builtUp) ? Uint8Array.from(weights, levelOf) : undefined;
      yield [key, { levels: levels?.some((level) => level > 0) ? levels : undefined, crossed: crossed.slice() }];
    }
  }

  private touch(key: number): Tile {
    const tile = this.tiles.get(key) ?? {
      gain: 0,
      weights: new Float32Array(TILE_CELLS),
      evidence: new Float32Array(TILE_CELLS),
      crossed: new Uint8Array(TILE_CELLS / 8),
    };
    this.tiles.set(key, tile);
    this.changed.add(key);
    return tile;
  }
}

/** A few heard frames must not outweigh all else, so no line counts as quite dark. */
function logLikelihood(chance: number, through: number, lost: number): number {
  const usual = Math.max(0.05, chance * (1 - COLLIDED));
  return through * Math.log(usual) + lost * Math.log(1 - usual);
}

/** Dithered, so that faint shade along a whole line is not rounded away. It is all that a small fleet may learn. */
function levelOf(weight: number, cell: number): number {
  return Math.min(
    LEVEL.max,
    Math.floor(weight / LEVEL.weight + ((0.7548777 * (cell & 63) + 0.5698403 * (cell >> 6)) % 1)),
  );
}
