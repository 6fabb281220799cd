import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

/** Its message names the cause, and is shown without a stack. */
export class BuildError extends Error {}

/** Returns what the program printed. */
export function run([program, ...args], { cwd, env } = {}) {
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    cwd,
    // The checkout is built already, and `npm pack` would otherwise run its `prepare` script.
    env: { ...process.env, ROADHOP_SETTING_UP: "1", ...env },
    encoding: "utf8",
    maxBuffer: 64 * 1024 * 1024,
  });
  if (status !== 0) throw new BuildError(`"${program} ${args.join(" ")}" failed:\n${error?.message ?? stderr}`);
  return stdout;
}

/** `spec` is a folder or a name in the registry. Returns the tarball's path. */
export function npmPack(spec, outDir) {
  const name = run(["npm", "pack", spec, "--silent", "--pack-destination", outDir]);
  return join(outDir, name.trim().split("\n").at(-1));
}

export function unpack(tarball, dir) {
  mkdirSync(dir, { recursive: true });
  run(["tar", "-xzf", tarball, "-C", dir, "--strip-components=1", "--no-same-owner"]);
}

export function readJson(...path) {
  return JSON.parse(readFileSync(join(...path), "utf8"));
}

export function filesIn(dir) {
  return readdirSync(dir, { withFileTypes: true }).flatMap((entry) => {
    const path = join(dir, entry.name);
    return entry.isDirectory() ? filesIn(path) : entry.isFile() ? [path] : [];
  });
}
