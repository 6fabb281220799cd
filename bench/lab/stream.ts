import { setTimeout as sleep } from "node:timers/promises";
import type { Lab } from "./lab.js";

const UDP_STREAM = new URL("udp-stream.js", import.meta.url).pathname;
const START_LIMIT_MS = 30_000;
const LATE_MS = 2000;

export interface Stream {
  count: number;
  perSecond: number;
  bytes: number;
}

/** Sends numbered datagrams from one node to another. The longest pause is that between two arrivals. */
export async function runStream(
  lab: Lab,
  from: string,
  to: string,
  address: string,
  { count, perSecond, bytes }: Stream,
): Promise<{ lost: number; repeated: number; pauseMs: number }> {
  const listener = lab.spawn(to, [process.execPath, UDP_STREAM, "listen"]);
  for (let waitedMs = 0; !listener.stderr && waitedMs < START_LIMIT_MS; waitedMs += 20) await sleep(20);
  await lab.spawn(from, [process.execPath, UDP_STREAM, "send", address, ...[count, perSecond, bytes].map(String)])
    .exited;
  await sleep(LATE_MS);
  await listener.stop();
  const arrivals = listener.stdout
    .split("\n")
    .filter(Boolean)
    .map((line) => line.split(" ").map(Number) as [number, number]);
  const distinct = new Set(arrivals.map(([number]) => number)).size;
  const pauseMs = arrivals.reduce(
    (most, [, atMs], index) => Math.max(most, atMs - (arrivals[index - 1]?.[1] ?? atMs)),
    0,
  );
  return { lost: count - distinct, repeated: arrivals.length - distinct, pauseMs };
}
