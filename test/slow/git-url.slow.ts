import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { Child } from "../../bench/lab/shell.js";
import { scratch } from "../support/live.js";
import { checkDemo, DEMO, npm } from "../support/npm-install.js";
import { CHECKOUT, succeed } from "../support/roots.js";

// npm clones, so this tries the last commit and not the working tree.
const url = `git+file://${CHECKOUT}`;
const options = { timeout: 900_000 };
t.setTimeout(options.timeout);

t.test("installed from a git URL into a project, the demo works", options, async (t) => {
  const dir = scratch(t);
  writeFileSync(join(dir, "package.json"), "{}");
  await npm(dir, "install", url);
  checkDemo(t, await succeed(new Child([join(dir, "node_modules/.bin/roadhop"), ...DEMO], { cwd: dir })));
});

t.test("installed from a git URL with --global, the demo works", options, async (t) => {
  const dir = scratch(t);
  mkdirSync(join(dir, "prefix/lib"), { recursive: true });
  await npm(dir, "install", "--global", "--prefix", join(dir, "prefix"), url);
  checkDemo(t, await succeed(new Child([join(dir, "prefix/bin/roadhop"), ...DEMO], { cwd: dir })));
});
