// The field guide's hardware steps, on Debian's own kernel in a virtual machine. mac80211_hwsim is a simulated
// adapter under the real Wi-Fi stack, and the receiver is NMEA on a serial port.
import { copyFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import t from "tap";
import { Child } from "../../bench/lab/shell.js";
import { ADD_USER, guideSteps } from "../support/guide.js";
import { scratch, until } from "../support/live.js";
import { needs } from "../support/needs.js";
import { buildPackages, debootstrap, inRoot, succeed } from "../support/roots.js";

const options = { ...needs("root", "debootstrap", "qemu-system-x86_64", "mkfs.ext4"), timeout: 2_400_000 };
t.setTimeout(options.timeout);
const PATIENCE_MS = 300_000;

const FILES = {
  "etc/hostname": "car-1",
  "etc/hosts": "127.0.0.1 localhost car-1",
  "etc/fstab": "/dev/vda / ext4 defaults 0 0",
  "etc/modules-load.d/radios.conf": "mac80211_hwsim",
  "etc/udev/rules.d/99-receiver.rules": 'KERNEL=="ttyS2", SYMLINK+="ttyACM0"',
  "etc/systemd/system/typist.service": `[Unit]
After=multi-user.target
[Service]
ExecStart=sh -c 'exec <>/dev/ttyS1 >&0 2>&1; stty raw -echo; echo booted; exec sh'
[Install]
WantedBy=multi-user.target`,
};

function nmea() {
  const [, year, month, day, ...clock] = new Date().toISOString().match(/^..(..)-(..)-(..)T(..):(..):(..)/);
  const [time, place] = [`${clock.join("")}.00`, "4429.6280,N,01120.5560,E"];
  const checksum = (body) =>
    Buffer.from(body)
      .reduce((sum, byte) => sum ^ byte)
      .toString(16)
      .toUpperCase()
      .padStart(2, "0");
  return [
    `GPGGA,${time},${place},1,08,0.9,54.0,M,46.9,M,,`,
    `GPRMC,${time},A,${place},0.0,90.0,${day}${month}${year},,,A`,
  ]
    .map((body) => `$${body}*${checksum(body)}\r\n`)
    .join("");
}

/** The machine wakes in 2020, as one with no clock of its own does. */
async function boot(t, dir) {
  const port = join(dir, "receiver");
  const qemu = new Child([
    ...[
      "qemu-system-x86_64",
      "-cpu",
      "max",
      "-m",
      "1500",
      "-display",
      "none",
      "-nic",
      "none",
      "-rtc",
      "base=2020-01-01",
    ],
    ...[
      "-kernel",
      join(dir, "root/vmlinuz"),
      "-initrd",
      join(dir, "root/initrd.img"),
      "-append",
      "root=/dev/vda rw quiet mitigations=off",
    ],
    ...["-drive", `file=${join(dir, "disk")},format=raw,if=virtio,cache=unsafe`],
    ...["-serial", "null", "-serial", "stdio", "-serial", `unix:${port},server=on,wait=off`],
  ]);
  t.teardown(() => qemu.stop());
  await until("it has booted", () => qemu.stdout.includes("booted"), PATIENCE_MS);
  const receiver = connect(port)
    .on("error", () => {})
    .resume();
  const timer = setInterval(() => receiver.writableLength === 0 && receiver.write(nmea()), 1000);
  qemu.exited.then(() => clearInterval(timer));

  const run = async (command) => {
    qemu.stdout = "";
    qemu.process.stdin.write(
      `su - pi -c "$(echo ${Buffer.from(command).toString("base64")} | base64 -d)" </dev/null 2>&1 | cat; echo "[done]"\n`,
    );
    await until(command, () => qemu.stdout.includes("[done]"), PATIENCE_MS);
    return qemu.stdout;
  };
  const must = async (command) => {
    const output = await run(`(${command}) && echo [fine]`);
    if (!output.includes("[fine]")) throw new Error(`${command} failed:\n${output}`);
    return output;
  };
  const sees = (command, pattern) =>
    until(
      `${command} shows ${pattern}`,
      async () => {
        const output = await run(command);
        if (pattern.test(output)) return output;
        throw new Error(output);
      },
      PATIENCE_MS,
    );
  const powerOff = () => {
    qemu.process.stdin.write("systemctl poweroff\n");
    return qemu.exited;
  };
  return { run, must, sees, powerOff };
}

t.test("the radio, gpsd and clock steps work, and outlast a reboot", options, async (t) => {
  const dir = scratch(t);
  const root = join(dir, "root");
  const [apt, ...steps] = guideSteps().filter(({ needsHardware }) => needsHardware);
  const { deb } = await buildPackages(dir, "amd64");
  await debootstrap(root, "--include=systemd,sudo,iputils-ping");
  copyFileSync(deb, join(root, "roadhop.deb"));
  copyFileSync("/etc/resolv.conf", join(root, "etc/resolv.conf"));
  const prepare = `${ADD_USER}; printf 'exit 101' > /usr/sbin/policy-rc.d; chmod +x /usr/sbin/policy-rc.d; apt-get update
    apt-get install -y --no-install-recommends linux-image-amd64 systemd-sysv iproute2 wireless-regdb network-manager wpasupplicant dbus
    ${apt.command.replace("sudo ", "")} --no-install-recommends
    dpkg -i /roadhop.deb; apt-get clean; rm /roadhop.deb /etc/resolv.conf /usr/sbin/policy-rc.d
    roadhop init /fleet
    for number in 1 2; do roadhop enroll car-$number --fleet /fleet --out /car-$number --url none --ipv4 10.77.0.$number/24; done
    roadhop deploy /car-1; systemctl enable roadhop-agent typist`;
  await succeed(new Child(inRoot(root, "mkdir -p /etc/udev/rules.d")));
  for (const [path, text] of Object.entries(FILES)) writeFileSync(join(root, path), `${text}\n`);
  await succeed(new Child(inRoot(root, prepare)));
  await succeed(new Child(["mkfs.ext4", "-q", "-d", root, join(dir, "disk"), "3G"]));

  let pi = await boot(t, dir);
  await pi.must("sudo rfkill block wifi");
  t.match(
    await pi.run("sudo roadhop doctor"),
    /FAIL +interface +wlan0 is blocked by rfkill[\s\S]*FAIL +clock .*before the certificate/,
  );
  for (const { command } of steps) await t.resolves(pi.must(command), command);
  await pi.powerOff();

  pi = await boot(t, dir);
  t.ok(
    await pi.sees(
      "sudo roadhop doctor",
      /ok +interface +wlan0 is up \(IBSS, 2412 MHz[\s\S]*ok +fix +44.4938.*\nok +clock .*receiver agrees/,
    ),
  );
  t.match(await pi.must("nmcli device"), /wlan0 +wifi +unmanaged/);

  const far = "sudo ip netns exec far";
  await pi.must(`sudo ip netns add far && sudo iw phy phy1 set netns name far &&
    sudo systemd-run ip netns exec far roadhop agent --config /car-2/roadhop.toml --set radio.interface=wlan1 --set position.fixed=44.4938,11.343`);
  const modes = [
    ["adhoc", /IBSS/],
    ["mesh", /mesh point/],
  ];
  for (const [mode, type] of modes) {
    await pi.must(
      `sudo roadhop radio setup --apply --mode ${mode} && ${far} roadhop radio setup --apply --interface wlan1 --mode ${mode}`,
    );
    t.match(await pi.must("sudo iw dev wlan0 info"), type);
    t.ok(await pi.sees("ping -c 1 -W 2 10.77.0.2", /1 received/), `IP crosses the mesh in mode ${mode}`);
  }
  // Only joining is tried: the second adapter, which wpa_supplicant once held, is "busy" when brought up as OCB.
  await t.resolves(pi.must("sudo roadhop radio setup --apply --mode ocb --frequency 2437"), "OCB is joined");
  t.match(
    await pi.run("sudo roadhop radio setup --apply --mode ocb"),
    /ocb join 5900 10MHz" failed.*\n.*regulatory database/,
  );
  await pi.must("sudo roadhop radio setup --apply --mode mesh");
  t.match(await pi.run("sudo roadhop doctor"), /ok +interface +wlan0 is up \(mesh point/);
  await pi.must("sudo iw dev wlan0 set mesh_param mesh_fwding=1");
  t.match(await pi.run("sudo roadhop doctor"), /FAIL +interface +802.11s relays/);
  t.match(await pi.must("systemctl show -p NRestarts roadhop-agent"), /NRestarts=0/);
});
