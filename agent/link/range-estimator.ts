// Learns how far the radio reaches, from the distances at which beacons are heard and missed. That takes links which
// grow until they break, so a node starts from what its neighbours have learnt.
import type { Address } from "../../protocol/identity/address.js";
import { BoundedMap } from "../../support/bounded-map.js";
import { clamp, percentile } from "../../support/numbers.js";

/** Distances are counted in bands that grow by 5%, from 5 m to over 80 km, so that any radio fits. */
const NEAREST_M = 5;
const BAND_RATIO = 1.05;
const BANDS = 200;
/** A few kilometres of driving, so that the range follows the surroundings. */
const HALF_LIFE_MS = 120_000;
/** A band is usable, or good, if it does this well, relative to the nearest links. */
const USABLE_SHARE = 0.5;
const GOOD_SHARE = 0.85;
const MIN_GOOD_RANGE = 0.8;
/** The weight of the first guess in each band, in beacons. A few real ones outweigh it. */
const PRIOR = { nearBands: 8, near: 0.08, far: 0.005, beacons: 6, beyondRange: 0.25 };
/** Delivery at one distance is taken over so many bands on either side. */
const POOLED_BANDS = 1;

/** A node states its range once it has missed so many beacons beyond it. */
const MISSES_TO_STATE = 4;
/**
 * The first guess is one of the highest of so many neighbours' ranges, since walls and collisions only ever make one too
 * short. It stays within a factor of the configured range, and weighs more than that does.
 */
const HEARSAY = { neighbors: { min: 3, max: 8 }, percentile: 80, factor: 2, weight: 0.5 };

function bandOf(distanceM: number): number {
  return clamp(Math.floor(Math.log(distanceM / NEAREST_M) / Math.log(BAND_RATIO)), 0, BANDS - 1);
}

export class RangeEstimator {
  usableM: number;
  /** Within this, few frames need a second try. Where the signal does not fade, it is the usable range. */
  goodM: number;
  /** Until a beacon has been missed beyond the usable range, the radio may well reach much further. */
  hasSeenEdge = false;
  /** The usable range, once this node has itself seen enough of its edge. */
  learntM: number | undefined;
  /** Rises with each update. */
  revision = 0;
  private near = 1;
  private readonly stated = new BoundedMap<Address, number>(HEARSAY.neighbors.max);
  private readonly deliveries = new Float32Array(BANDS);
  private readonly heard = new Float64Array(BANDS);
  private readonly missed = new Float64Array(BANDS);

  constructor(private readonly nominalM: number) {
    this.usableM = nominalM;
    this.goodM = nominalM;
  }

  observe(distanceM: number, heard: number, missed: number): void {
    const band = bandOf(distanceM);
    this.heard[band] = (this.heard[band] ?? 0) + heard;
    this.missed[band] = (this.missed[band] ?? 0) + missed;
  }

  noteStated(neighbor: Address, rangeM: number): void {
    this.stated.set(neighbor, clamp(rangeM, this.nominalM / HEARSAY.factor, this.nominalM * HEARSAY.factor));
  }

  /** The share of beacons that cross a link of this length, leaving out the loss that the shortest links have too. */
  deliveryAt(distanceM: number): number {
    const band = bandOf(distanceM);
    if (!this.deliveries[band]) {
      let heard = (distanceM <= this.usableM ? 1 : PRIOR.beyondRange) * this.near * PRIOR.beacons;
      let sent = PRIOR.beacons;
      for (let other = band - POOLED_BANDS; other <= band + POOLED_BANDS; other++) {
        heard += this.heard[other] ?? 0;
        sent += (this.heard[other] ?? 0) + (this.missed[other] ?? 0);
      }
      this.deliveries[band] = clamp(heard / sent / this.near, 0.01, 1);
    }
    return this.deliveries[band] as number;
  }

  update(elapsedMs: number): void {
    const near = this.nearDelivery();
    this.near = near;
    this.revision++;
    this.deliveries.fill(0);
    const stated = this.stated.size >= HEARSAY.neighbors.min ? [...this.stated.values()] : [];
    const toldM = percentile(stated, HEARSAY.percentile);
    this.usableM = this.edge(USABLE_SHARE * near, toldM);
    // Collisions also grow with distance, and shorter hops would only make more of them.
    this.goodM = clamp(
      this.edge(GOOD_SHARE * near, toldM && MIN_GOOD_RANGE * toldM),
      MIN_GOOD_RANGE * this.usableM,
      this.usableM,
    );
    const missedBeyond = this.missed.subarray(bandOf(this.usableM)).reduce((sum, count) => sum + count, 0);
    this.hasSeenEdge = missedBeyond > 0;
    this.learntM = missedBeyond >= MISSES_TO_STATE && this.usableM !== this.nominalM ? this.usableM : undefined;
    const fading = 0.5 ** (elapsedMs / HALF_LIFE_MS);
    for (let band = 0; band < BANDS; band++) {
      this.heard[band] = (this.heard[band] ?? 0) * fading;
      this.missed[band] = (this.missed[band] ?? 0) * fading;
    }
  }

  /** The distance that best separates the bands that deliver more than `bar` from those that deliver less. `toldM` is the neighbours' word. */
  private edge(bar: number, toldM: number | null): number {
    const guessM = toldM ?? this.nominalM;
    const guessBand = bandOf(guessM);
    const nearWeight = toldM ? HEARSAY.weight : PRIOR.near;
    let [score, bestScore, bestBand] = [0, -Infinity, 0];
    for (let band = 0; band < BANDS; band++) {
      const weight = Math.abs(band - guessBand) <= PRIOR.nearBands ? nearWeight : PRIOR.far;
      const pull = band <= guessBand ? weight : -weight;
      score += (this.heard[band] ?? 0) * (1 - bar) - (this.missed[band] ?? 0) * bar + pull;
      if (score <= bestScore) continue;
      bestScore = score;
      bestBand = band;
    }
    return bestBand === guessBand ? guessM : NEAREST_M * BAND_RATIO ** (bestBand + 1);
  }

  /** The share heard among the nearest third of what was heard: loss that distance does not explain. */
  private nearDelivery(): number {
    const third = this.heard.reduce((sum, count) => sum + count, 0) / 3;
    let heard = 0;
    let missed = 0;
    for (let band = 0; band < BANDS && heard < third; band++) {
      heard += this.heard[band] ?? 0;
      missed += this.missed[band] ?? 0;
    }
    return (heard + 1) / (heard + missed + 1);
  }
}
