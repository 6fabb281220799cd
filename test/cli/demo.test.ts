import t from "tap";
import { cli } from "../support/live.js";

t.test("the demo carries its messages over many hops and round the void", { timeout: 90_000 }, async (t) => {
  const { code, stdout } = await cli("demo", "--duration", "3", "--json");
  const lines = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const [{ map }, summary] = [lines.shift(), lines.pop()];
  t.match(map, /^http:\/\/127\.0\.0\.1:\d+\/$/);
  t.equal(code, 0);
  t.match(summary, { agents: 9, sent: 30, delivered: 30 });
  t.ok(summary.maxHops >= 6);
  t.ok(lines.some(({ path }) => path.some(({ method }) => method === "flow")));
});
