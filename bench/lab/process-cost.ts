// What a process has used, from proc(5).
import { readdirSync, readFileSync } from "node:fs";
import type { Child } from "./shell.js";

function field(child: Child, file: string, name: string): number {
  return Number(
    new RegExp(`^${name}:\\s*(\\d+)`, "m").exec(readFileSync(`/proc/${child.process.pid}/${file}`, "latin1"))?.[1],
  );
}

/** Of all its threads, in user and kernel mode. */
export function cpuSeconds({ process: { pid } }: Child): number {
  const nanoseconds = (thread: string): number =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "latin1"), 10);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + nanoseconds(thread), 0) / 1e9;
}

export function residentMegabytes(child: Child): number {
  return field(child, "status", "VmRSS") / 1024;
}

/** Counted in whole pages, as they go to the disk. */
export function bytesWritten(child: Child): number {
  return field(child, "io", "write_bytes");
}

/** The share of one core that it takes while `work` runs. */
export async function coreShare(child: Child, work: () => Promise<unknown>): Promise<number> {
  const [beforeS, startMs] = [cpuSeconds(child), performance.now()];
  await work();
  return (1000 * (cpuSeconds(child) - beforeS)) / (performance.now() - startMs);
}
