import t from "tap";
import { cli } from "../support/live.js";

// test/slow/wifi.slow.ts applies these to the kernel's own Wi-Fi stack.
t.test("each mode's commands are printed as a script", async (t) => {
  t.equal(
    (await cli("radio", "setup", "--mode", "ocb", "--interface", "wlan1", "--country", "de")).stdout,
    `iw reg set DE
ip link set dev wlan1 down
iw dev wlan1 set type ocb
ip link set dev wlan1 mode default addrgenmode eui64
ip link set dev wlan1 up
iw dev wlan1 ocb join 5900 10MHz
iw dev wlan1 set power_save off
# Nothing was changed. --apply runs these.
`,
  );
  t.match((await cli("radio", "setup")).stdout, /set type ibss\n[\s\S]*ibss join roadhop 2412 fixed-freq 02:/);
  const mesh = (
    await cli("radio", "setup", "--mode", "mesh", "--name", "convoy", "--frequency", "5180", "--json")
  ).json();
  t.equal(mesh.applied, false);
  t.same(mesh.commands[4], ["iw", "dev", "wlan0", "mesh", "join", "convoy", "freq", "5180", "HT20", "mesh_fwding=0"]);
});

t.test("a value that is not plain is refused", async (t) => {
  const cases = [
    ["--interface", "../wlan0"],
    ["--name", "a; b"],
    ["--country", "Germany"],
    ["--frequency", "5.9"],
  ];
  for (const [flag, value] of cases)
    t.match(await cli("radio", "setup", flag, value), { code: 1, stdout: /^$/, stderr: new RegExp(flag) });
});
