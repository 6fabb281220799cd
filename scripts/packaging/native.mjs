// The machine code in a package: Node itself, SQLite, and the modules that come prebuilt.
import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { BuildError, CHECKOUT, filesIn, readJson, run } from "./tools.mjs";

export const ARCHITECTURES = {
  amd64: { debian: "amd64", node: "x64", triplet: "x86_64-linux-gnu", elfMachine: 62 },
  arm64: { debian: "arm64", node: "arm64", triplet: "aarch64-linux-gnu", elfMachine: 183 },
};

const SQLITE = "node_modules/better-sqlite3";
const SQLITE_MODULE = "build/Release/better_sqlite3.node";
/** SQLite is compiled here, and the others find a prebuilt module without their scripts. */
const KNOWN_INSTALL_SCRIPTS = ["better-sqlite3", "cbor-extract", "koffi"];
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "roadhop");
const LIBRARY_PACKAGES = [
  [/^(ld-linux|lib(c|m|dl|pthread|rt|util)\.so)/, "libc6"],
  [/^libgcc_s\./, "libgcc-s1"],
  [/^libstdc\+\+\./, "libstdc++6"],
  [/^libatomic\./, "libatomic1"],
];

export function checkTools(architectures) {
  const needed = architectures.flatMap(({ triplet, node }) => [
    ["dpkg-deb", "dpkg"],
    ["make", "make"],
    [`${triplet}-g++`, node === process.arch ? "g++" : `g++-${triplet.replace("_", "-")}`],
  ]);
  const missing = new Set(needed.filter(([tool]) => spawnSync(tool, ["--version"]).error).map(([, name]) => name));
  if (missing.size > 0)
    throw new BuildError(`Run "apt-get install ${[...missing].join(" ")}" first, or choose with --arch.`);
}

/** Fills `appDir/node_modules` for `architecture`. `nodeDir` holds the Node that will load it. */
export function installDependencies(appDir, nodeDir, architecture) {
  const { packages } = readJson(CHECKOUT, "package-lock.json");
  for (const [path, { hasInstallScript, dev }] of Object.entries(packages)) {
    if (path && hasInstallScript && !dev && !KNOWN_INSTALL_SCRIPTS.includes(path.split("node_modules/").at(-1)))
      throw new BuildError(`${path} has an install script. Build it in scripts/packaging/native.mjs.`);
  }
  copyFileSync(join(CHECKOUT, "package-lock.json"), join(appDir, "package-lock.json"));
  const platform = ["--os=linux", "--libc=glibc", `--cpu=${architecture.node}`];
  run(["npm", "ci", "--omit=dev", "--ignore-scripts", "--prefer-offline", "--no-audit", ...platform], { cwd: appDir });

  // npm keeps a development tool, such as TypeScript, if a dependency names it as an optional peer.
  const tools = Object.keys(packages).filter((path) => packages[path].devOptional);
  for (const path of [...tools, "node_modules/.bin"]) rmSync(join(appDir, path), { recursive: true, force: true });

  const sqliteDir = join(appDir, SQLITE);
  const compiled = sqliteModule(sqliteDir, nodeDir, architecture);
  for (const folder of ["build", "deps", "src"]) rmSync(join(sqliteDir, folder), { recursive: true, force: true });
  mkdirSync(dirname(join(sqliteDir, SQLITE_MODULE)), { recursive: true });
  copyFileSync(compiled, join(sqliteDir, SQLITE_MODULE));

  for (const file of filesIn(join(appDir, "node_modules"))) {
    const isForeign =
      /\.node$/.test(file) && (/musl|android/.test(file.slice(appDir.length)) || !runsOn(file, architecture));
    if (isForeign || /\.(bare|map|[cm]?ts)$/.test(file)) rmSync(file);
  }
  run(["find", appDir, "-type", "d", "-empty", "-delete"]);
}

/** The module from the checkout or from an earlier build, if one fits. Otherwise it is compiled. */
function sqliteModule(sqliteDir, nodeDir, architecture) {
  const { version } = readJson(sqliteDir, "package.json");
  const header = readFileSync(join(nodeDir, "include/node/node_version.h"), "utf8");
  const abi = header.match(/^#define NODE_MODULE_VERSION (\d+)/m)[1];
  const cached = join(CACHE, `better-sqlite3-${version}-abi${abi}-${architecture.debian}.node`);
  const inCheckout = join(CHECKOUT, SQLITE, SQLITE_MODULE);
  const fits = (file) =>
    existsSync(file) && runsOn(file, architecture) && readFileSync(file).includes(`node_register_module_v${abi}\0`);
  if (fits(inCheckout) && readJson(CHECKOUT, SQLITE, "package.json").version === version) return inCheckout;
  if (fits(cached)) return cached;

  console.error(`Compiling SQLite for ${architecture.debian}, which takes a few minutes, once.`);
  const tool = (name) => `${architecture.triplet}-${name}`;
  // npm puts its own node-gyp on the path. That one obeys npm's settings over its command line.
  const rebuild = `npm_config_nodedir="$HEADERS" npm_config_arch=${architecture.node} node-gyp rebuild --release`;
  run(["npm", "exec", "--call", rebuild], {
    cwd: sqliteDir,
    env: { HEADERS: nodeDir, CC: tool("gcc"), CXX: tool("g++"), AR: tool("ar") },
  });
  mkdirSync(CACHE, { recursive: true });
  run([tool("strip"), "--strip-unneeded", "-o", `${cached}.${process.pid}`, join(sqliteDir, SQLITE_MODULE)]);
  renameSync(`${cached}.${process.pid}`, cached);
  return cached;
}

function runsOn(file, { elfMachine }) {
  const bytes = readFileSync(file);
  return bytes.toString("latin1", 0, 4) === "\x7fELF" && bytes.readUInt16LE(18) === elfMachine;
}

/** The Debian packages that these programs and modules link to, for `Depends`. */
export function libraryDependencies(files, { triplet }) {
  const listing = run([`${triplet}-objdump`, "--private-headers", ...files]);
  const names = [...listing.matchAll(/NEEDED +(\S+)/g)].map(([, library]) => {
    const known = LIBRARY_PACKAGES.find(([pattern]) => pattern.test(library));
    if (!known) throw new BuildError(`A module needs ${library}. Name its package in scripts/packaging/native.mjs.`);
    return known[1];
  });
  const least = {
    libc6: `2.${Math.max(...[...listing.matchAll(/GLIBC_2\.(\d+)/g)].map(([, minor]) => Number(minor)))}`,
    "libstdc++6": run([`${triplet}-g++`, "-dumpversion"]).match(/\d+/)[0],
  };
  return [...new Set(names)].sort().map((name) => (least[name] ? `${name} (>= ${least[name]})` : name));
}
