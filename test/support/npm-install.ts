import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Child, runSync } from "../../bench/lab/shell.js";
import { CHECKOUT, succeed } from "./roots.js";

/** Runs npm in `dir` as a user would. SQLite's installer is handed the checkout's module, which spares compiling it. */
export function npm(dir, ...args) {
  const sqlite = join(CHECKOUT, "node_modules/better-sqlite3");
  const { version } = JSON.parse(readFileSync(join(sqlite, "package.json"), "utf8"));
  const prebuilt = `better-sqlite3-v${version}-node-v${process.versions.modules}-linux-${process.arch}.tar.gz`;
  runSync(["tar", "-czf", join(dir, prebuilt), "-C", sqlite, "build/Release/better_sqlite3.node"]);
  // What `npm test` exports would make the checkout this npm's project.
  const inherited = Object.keys(process.env).filter((name) =>
    /^npm_(package|lifecycle|config_(local_)?prefix)/.test(name),
  );
  const env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    npm_config_better_sqlite3_local_prebuilds: dir,
  };
  return succeed(new Child(["npm", ...args, "--prefer-offline", "--no-audit", "--no-fund"], { cwd: dir, env }));
}

export const DEMO = ["demo", "--duration", "3", "--json"];

export function checkDemo(t, output) {
  const { sent, delivered, maxHops } = JSON.parse(output.trim().split("\n").at(-1));
  t.ok(
    sent > 0 && delivered > 0 && maxHops > 1,
    `the demo delivered ${delivered} of ${sent}, over up to ${maxHops} hops`,
  );
}
