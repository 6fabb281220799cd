// Algorithm 3 of Zhao, Li, Li, Al-Dubai, Min and Zomaya's TibAR.

/** A hop that leaves at `start`, and no later. Waiting for it is allowed. */
export interface TimedEdge<N> {
  from: N;
  to: N;
  start: number;
  duration: number;
}

export interface Arrival<N> {
  time: number;
  /** Every edge that arrives at that time. */
  by: TimedEdge<N>[];
}

/** One pass over the edges in order of their start. */
export function earliestArrivals<N>(edges: readonly TimedEdge<N>[], source: N, start: number): Map<N, Arrival<N>> {
  const arrivals = new Map<N, Arrival<N>>([[source, { time: start, by: [] }]]);
  // An edge that takes no time can bring a packet to one that has just been passed over.
  const passedOver = new Map<N, TimedEdge<N>[]>();
  let instant = Number.NaN;
  for (const first of [...edges].sort((a, b) => a.start - b.start)) {
    if (first.start !== instant && passedOver.size > 0) passedOver.clear();
    instant = first.start;
    for (let edge: TimedEdge<N> | undefined = first, pending: TimedEdge<N>[] = []; edge; edge = pending.pop()) {
      if ((arrivals.get(edge.from)?.time ?? Infinity) > edge.start) {
        const waiting = passedOver.get(edge.from) ?? [];
        waiting.push(edge);
        passedOver.set(edge.from, waiting);
        continue;
      }
      // The paper adds the duration to the arrival at `from`, which would let a late edge pass for a short cut.
      const time = edge.start + edge.duration;
      const known = arrivals.get(edge.to);
      if (known && time >= known.time) {
        if (time === known.time && edge.to !== source) known.by.push(edge);
        continue;
      }
      arrivals.set(edge.to, { time, by: [edge] });
      if (time === instant) for (const revived of passedOver.get(edge.to)?.splice(0) ?? []) pending.push(revived);
    }
  }
  return arrivals;
}

/** The edges that lead to `destination`, in order. Where several arrive together, `prefer` chooses. */
export function journeyTo<N>(
  arrivals: Map<N, Arrival<N>>,
  destination: N,
  prefer: (edges: TimedEdge<N>[]) => TimedEdge<N> | undefined = (edges) => edges[0],
): TimedEdge<N>[] | undefined {
  if (!arrivals.has(destination)) return undefined;
  const journey: TimedEdge<N>[] = [];
  for (let edge = prefer(arrivals.get(destination)?.by ?? []); edge; edge = prefer(arrivals.get(edge.from)?.by ?? [])) {
    journey.push(edge);
  }
  return journey.reverse();
}
