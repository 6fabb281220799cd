// The equability criterion in a form that a wave can extend by one section at a time.
import { type Costs, loadOf } from "./road-graph.js";

/** What adds up along a path: the count, Σd, Σl, Σl·d, Σl·d², and the time on empty roads. */
export type Sums = [count: number, load: number, length: number, loadLength: number, squares: number, freeS: number];
export const SUMS_LENGTH = 6;
export const NO_SUMS: Sums = [0, 0, 0, 0, 0, 0];

/** `share` is how much of the section is driven. */
export function extend(sums: Sums, costs: Costs, section: number, share = 1): Sums {
  const [load, lengthM] = [loadOf(costs, section), share * (costs.lengthM[section] as number)];
  const freeS = share * (costs.freeS[section] as number);
  return [
    sums[0] + 1,
    sums[1] + load,
    sums[2] + lengthM,
    sums[3] + lengthM * load,
    sums[4] + lengthM * load * load,
    sums[5] + freeS,
  ];
}

/** 1 − M, with the square in the published formula multiplied out. */
export function unevenness([count, load, length, loadLength, squares]: Sums): number {
  const mean = load / count;
  return mean + (length > 0 ? (squares - 2 * mean * loadLength) / length + mean * mean : 0);
}
