import { join } from "node:path";
import { Agent } from "../../agent/agent.js";
import { simSettings } from "../../cli/sim-settings.js";
import { loadIdentity } from "../../daemon/fleet/key-files.js";
import { AlarmDriver, monotonicMs, systemRandom } from "../../hal/clock.js";
import { HubRadio } from "../../hal/hub-radio.js";
import { type Drive, fixOf } from "../../sim/drive.js";
import type { RadioHub } from "../../sim/live/radio-hub.js";
import { MemoryOutbox, MemoryStore } from "../../sim/memory-storage.js";
import { DEAF_APPLICATION } from "../../sim/virtual-network.js";
import type { BenchFleet } from "../lab/bench-fleet.js";

/** A real agent core in this process, on the hub, with real cryptography. */
export async function startCore(fleet: BenchFleet, id: string, hub: RadioHub, drive: Drive): Promise<Agent> {
  const driver = new AlarmDriver();
  let agent: Agent | undefined;
  const radio = fleet.own(
    await HubRadio.open(hub.address, { frame: (frame, from) => agent?.handleFrame(frame, from), up() {} }),
  );
  fleet.own({
    close() {
      agent = undefined;
      driver.stop();
    },
  });
  agent = new Agent({
    identity: loadIdentity(join(fleet.folder(id), "keys")),
    settings: simSettings(250).agentSettings,
    alarms: driver.alarms,
    random: systemRandom,
    store: new MemoryStore(monotonicMs),
    outbox: new MemoryOutbox(monotonicMs),
    host: {
      ...DEAF_APPLICATION,
      multicast: (frame) => radio.multicast(frame),
      unicast: (frame, to) => radio.unicast(frame, to),
      publish() {},
      enterZone() {},
    },
  });
  driver.alarms.every(1000, () => agent?.handleFix(fixOf(drive, monotonicMs() / 1000)), 1000 * Math.random());
  return agent;
}
