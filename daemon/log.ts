import { type LevelWithSilent, pino } from "pino";
import type { Log } from "../hal/problems.js";

/** Logs go to standard error, as sentences or as pino's JSON lines. */
export function createLog(level: LevelWithSilent, format: "text" | "json"): Log {
  const write = (line: string): void => {
    const entry = JSON.parse(line) as { time: string; level: string; msg: string };
    process.stderr.write(format === "json" ? line : `${entry.time} ${entry.level.padEnd(5)} ${entry.msg}\n`);
  };
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write },
  );
}
