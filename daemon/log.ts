import { fstatSync } from "node:fs";
import { type LevelWithSilent, pino } from "pino";
import { monotonicMs } from "../hal/clock.js";
import type { Log } from "../hal/problems.js";
import { type Level, LogLimiter } from "./log-limiter.js";

const SUMMARY_AFTER_MS = 30_000;
/** syslog's priorities, which the journal reads from the start of a line: sd-daemon(3). */
const PRIORITIES: Record<Level, number> = { warn: 4, info: 6, debug: 7 };

export interface DaemonLog extends Log {
  /** Writes what the rate limit has held back. */
  flush(): void;
}

/** Logs go to standard error at a limited rate, as sentences or as pino's JSON lines. */
export function createLog(level: LevelWithSilent, format: "text" | "json"): DaemonLog {
  const toJournal = stderrIsJournal();
  const write = (line: string): void => {
    const entry = JSON.parse(line) as { time: string; level: Level; msg: string };
    // The journal keeps the time and the level itself.
    const head = toJournal ? "" : `${entry.time} ${entry.level.padEnd(5)} `;
    const text = format === "json" ? line : `${head}${oneLine(entry.msg)}\n`;
    process.stderr.write(toJournal ? `<${PRIORITIES[entry.level]}>${text}` : text);
  };
  const logger = pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write },
  );
  const limiter = new LogLimiter(monotonicMs, (at, message) => logger[at](message));
  let timer: NodeJS.Timeout | undefined;
  const flush = (): void => {
    clearTimeout(timer);
    timer = undefined;
    limiter.summarize();
  };
  const at = (wanted: Level) => (message: string) => {
    if (logger.isLevelEnabled(wanted) && !limiter.offer(wanted, message))
      timer ??= setTimeout(flush, SUMMARY_AFTER_MS).unref();
  };
  return { debug: at("debug"), info: at("info"), warn: at("warn"), flush };
}

/** The variable is inherited by programs whose output goes elsewhere, so the stream itself is compared. */
function stderrIsJournal(): boolean {
  if (!process.env.JOURNAL_STREAM) return false;
  const { dev, ino } = fstatSync(process.stderr.fd, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

/** Text from outside must not be able to start an entry of its own, or steer a terminal. */
function oneLine(message: string): string {
  return message.replace(/\p{Cc}+/gu, " ");
}
