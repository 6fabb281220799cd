import { clamp } from "../../protocol/support/numbers.js";

const NEAREST_M = 5;
const BAND_RATIO = 1.05;
const BANDS = 200;
const HALF_LIFE_MS = 120_000;
/** A band is usable if it does this well, relative to the nearest links. */
const USABLE_SHARE = 0.75;
/** The weight of the configured range in each band, in beacons. A few real ones outweigh it. */
const PRIOR = 0.02;

function bandOf(distanceM: number): number {
  return clamp(Math.floor(Math.log(distanceM / NEAREST_M) / Math.log(BAND_RATIO)), 0, BANDS - 1);
}

/** Learns how far the radio reaches, from the distances at which beacons are heard and missed. */
export class RangeEstimator {
  usableM: number;
  private readonly heard = new Float64Array(BANDS);
  private readonly missed = new Float64Array(BANDS);

  constructor(private readonly nominalM: number) {
    this.usableM = nominalM;
  }

  observe(distanceM: number, heard: number, missed: number): void {
    const band = bandOf(distanceM);
    this.heard[band] = (this.heard[band] ?? 0) + heard;
    this.missed[band] = (this.missed[band] ?? 0) + missed;
  }

  /** Puts the edge where it best separates good bands from bad ones, and lets old evidence fade. */
  update(elapsedMs: number): void {
    const bar = USABLE_SHARE * this.nearDelivery();
    const fading = 0.5 ** (elapsedMs / HALF_LIFE_MS);
    const nominalBand = bandOf(this.nominalM);
    let score = 0;
    let best = { score: -Infinity, band: 0 };
    for (let band = 0; band < BANDS; band++) {
      const heard = this.heard[band] ?? 0;
      const missed = this.missed[band] ?? 0;
      score += heard * (1 - bar) - missed * bar + (band <= nominalBand ? PRIOR : -PRIOR);
      if (score > best.score) best = { score, band };
      this.heard[band] = heard * fading;
      this.missed[band] = missed * fading;
    }
    this.usableM = best.band === nominalBand ? this.nominalM : NEAREST_M * BAND_RATIO ** (best.band + 1);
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
