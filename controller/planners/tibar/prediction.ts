// Algorithms 1 and 2 of TibAR: the timed edges that are likely to matter, grown from both ends.
import TinyQueue from "tinyqueue";
import type { TimedEdge } from "./earliest-arrival.js";

export interface Transition<N> {
  node: N;
  delayMs: number;
  /** When the link opens, from now. Zero or less if it is open. */
  fromMs: number;
}

/** Calls `follow` for each transition that prediction may take from a node that it has reached at `atMs`. */
export type Transitions<N> = (node: N, atMs: number, follow: (transition: Transition<N>) => void) => void;

interface Visit<N> {
  node: N;
  timeMs: number;
  depth: number;
}

/** Grows from one node in order of time, and visits each node once. */
class Wave<N> {
  readonly reached = new Map<N, Visit<N>>();
  readonly edges: TimedEdge<N>[] = [];
  private readonly front = new TinyQueue<Visit<N>>([], (a, b) => a.timeMs - b.timeMs);

  constructor(
    origin: N,
    private readonly transitions: Transitions<N>,
    private readonly depthLimit: number,
  ) {
    this.visit({ node: origin, timeMs: 0, depth: 0 });
  }

  get nextMs(): number {
    return this.front.peek()?.timeMs ?? Infinity;
  }

  step(onReached: (node: N, timeMs: number) => void): void {
    const here = this.front.pop();
    if (!here || this.reached.get(here.node) !== here || here.depth >= this.depthLimit) return;
    this.transitions(here.node, here.timeMs, ({ node, delayMs, fromMs }) => {
      const start = Math.max(here.timeMs, fromMs);
      const timeMs = start + delayMs;
      const knownMs = this.reached.get(node)?.timeMs ?? Infinity;
      if (timeMs > knownMs) return;
      this.edges.push({ from: here.node, to: node, start, duration: delayMs });
      if (timeMs === knownMs) return;
      this.visit({ node, timeMs, depth: here.depth + 1 });
      onReached(node, timeMs);
    });
  }

  private visit(visit: Visit<N>): void {
    this.reached.set(visit.node, visit);
    this.front.push(visit);
  }
}

/** Forward from the source and in reverse from the destination, over open links, until the two have met. */
export function predictBothWays<N>(
  transitions: Transitions<N>,
  source: N,
  destination: N,
  depthLimit: number,
): TimedEdge<N>[] {
  const forward = new Wave(source, transitions, depthLimit);
  const reverse = new Wave(destination, transitions, depthLimit);
  let totalMs = Infinity;
  const meeting = (other: Wave<N>) => (node: N, timeMs: number) => {
    totalMs = Math.min(totalMs, timeMs + (other.reached.get(node)?.timeMs ?? Infinity));
  };
  const [meetReverse, meetForward] = [meeting(reverse), meeting(forward)];
  while (forward.nextMs + reverse.nextMs < totalMs) {
    if (forward.nextMs <= reverse.nextMs) forward.step(meetReverse);
    else reverse.step(meetForward);
  }
  if (totalMs === Infinity) return [];
  // A reverse edge is timed back from the arrival, and turned to point at the destination.
  const turned = reverse.edges.map(({ from, to, start, duration }) => ({
    from: to,
    to: from,
    start: totalMs - start - duration,
    duration,
  }));
  return [...forward.edges, ...turned];
}

/** Over contacts still to come. There is no reverse wave, since the time of arrival is not known. */
export function predictForward<N>(
  transitions: Transitions<N>,
  source: N,
  destination: N,
  depthLimit: number,
): TimedEdge<N>[] {
  const wave = new Wave(source, transitions, depthLimit);
  while (wave.nextMs < (wave.reached.get(destination)?.timeMs ?? Infinity)) wave.step(() => {});
  return wave.edges;
}
