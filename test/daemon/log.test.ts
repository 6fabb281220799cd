import { spawnSync } from "node:child_process";
import { closeSync, fstatSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import t from "tap";
import { LogLimiter } from "../../daemon/log-limiter.js";
import { scratch } from "../support/live.js";

function limited() {
  const state = { nowMs: 0, lines: [] };
  const limiter = new LogLimiter(
    () => state.nowMs,
    (level, message) => state.lines.push(`${level} ${message}`),
  );
  return Object.assign(state, { limiter });
}

/** What a process writes to a file that is, or is not, its journal stream. */
function logged(t, format, streamOf, script) {
  const file = join(scratch(t), "log");
  const fd = openSync(file, "w");
  const source = `import { createLog } from "${new URL("../../daemon/log.js", import.meta.url)}";
    const log = createLog("info", "${format}"); ${script}`;
  const env = { JOURNAL_STREAM: streamOf(fstatSync(fd, { bigint: true })) };
  spawnSync(process.execPath, ["--input-type=module", "-e", source], { stdio: ["ignore", "ignore", fd], env });
  closeSync(fd);
  return readFileSync(file, "utf8");
}

t.test("the journal gets a priority and no time, and one line an entry", async (t) => {
  const script = 'log.debug("no"); log.info("100% up %s"); log.warn("a\\n<0>b\\u001b[2J");';
  const journal = ({ dev, ino }) => `${dev}:${ino}`;
  t.equal(logged(t, "text", journal, script), "<6>100% up %s\n<4>a <0>b [2J\n");
  t.match(logged(t, "json", journal, script), /^<6>\{"level":"info".*\n<4>\{"level":"warn".*\n$/);
  t.match(
    logged(t, "text", () => "1:1", script),
    /^\d{4}-\S+Z info {2}100% up %s\n\S+ warn {2}a <0>b \[2J\n$/,
    "an inherited variable is not believed",
  );
  const flood = logged(t, "text", journal, "for (let n = 1; n <= 5000; n++) log.warn('Fault ' + n); log.flush();");
  t.same(flood.trim().split("\n").slice(9), ["<4>Fault 10", "<4>Fault 5000 (held back, with 4989 more like it)"]);
});

t.test("a flapping fault buries no other news, and the log ends with its true state", async (t) => {
  const log = limited();
  for (let flap = 0; flap < 1000; flap++) {
    log.nowMs += 10;
    log.limiter.offer("info", "wlan0 is up.");
    log.limiter.offer("debug", `Neighbour car-${flap} came.`);
    log.limiter.offer("warn", "wlan0 is down.");
  }
  t.ok(log.limiter.offer("warn", "The disk is full."));
  log.limiter.offer("info", "wlan0 is up.");
  log.limiter.summarize();
  t.same(log.lines.slice(-2), [
    "warn wlan0 is down. (held back, with 989 more like it)",
    "info wlan0 is up. (held back, with 990 more like it)",
  ]);
  log.nowMs += 60_000;
  t.ok(log.limiter.offer("warn", "wlan0 is down."), "after a quiet minute it is written at once again");
});

t.test("any flood is bounded, and every line is written or counted", async (t) => {
  const burst = fc.record({ kinds: fc.integer({ min: 1, max: 600 }), count: fc.integer({ min: 1, max: 1500 }) });
  const property = fc.property(fc.array(burst, { minLength: 1, maxLength: 5 }), (bursts) => {
    const log = limited();
    for (const { kinds, count } of bursts) {
      for (let line = 0; line < count; line++) log.limiter.offer("warn", "x".repeat(1 + (line % kinds)));
      log.nowMs += 30_000;
      log.limiter.summarize();
    }
    const standsFor = (line) =>
      Number(line.match(/left out: (\d+)/)?.[1] ?? 1 + Number(line.match(/with (\d+) more/)?.[1] ?? 0));
    const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
    return (
      sum(log.lines.map(standsFor)) === sum(bursts.map(({ count }) => count)) &&
      log.lines.length <= 100 + bursts.length * (30 + 11)
    );
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 8, numRuns: 40 }));
});
