// Both forms stop at the destination, and work on the same delays as TibAR.
import TinyQueue from "tinyqueue";

export type Links = { to: number; delayMs: number }[];

export function heapDijkstra(
  count: number,
  linksOf: (node: number) => Links,
  source: number,
  destination: number,
): number {
  const best = new Float64Array(count).fill(Infinity);
  const open = new TinyQueue([{ node: source, timeMs: 0 }], (a, b) => a.timeMs - b.timeMs);
  best[source] = 0;
  for (let step = open.pop(); step && step.node !== destination; step = open.pop()) {
    if (step.timeMs > (best[step.node] as number)) continue;
    for (const { to, delayMs } of linksOf(step.node)) {
      if (step.timeMs + delayMs >= (best[to] as number)) continue;
      best[to] = step.timeMs + delayMs;
      open.push({ node: to, timeMs: step.timeMs + delayMs });
    }
  }
  return best[destination] as number;
}

export function matrixDijkstra(
  count: number,
  rowOf: (node: number) => Float32Array,
  source: number,
  destination: number,
): number {
  const best = new Float64Array(count).fill(Infinity);
  const isDone = new Uint8Array(count);
  best[source] = 0;
  for (let node = source; node >= 0 && node !== destination; ) {
    const [row, hereMs] = [rowOf(node), best[node] as number];
    let nearestMs = Infinity;
    isDone[node] = 1;
    node = -1;
    for (let other = 0; other < count; other++) {
      if (isDone[other]) continue;
      const timeMs = Math.min(best[other] as number, hereMs + (row[other] as number));
      best[other] = timeMs;
      if (timeMs >= nearestMs) continue;
      nearestMs = timeMs;
      node = other;
    }
  }
  return best[destination] as number;
}
