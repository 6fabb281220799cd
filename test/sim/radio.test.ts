import t from "tap";
import { Channel } from "../../sim/radio/channel.js";
import { Propagation } from "../../sim/radio/propagation.js";
import { SeededRandom } from "../../sim/random.js";
import { Site } from "../../sim/site.js";
import { VirtualClock } from "../../sim/virtual-clock.js";

function air(model, xs, tries = 7) {
  const clock = new VirtualClock();
  const channel = new Channel(clock, new SeededRandom(1), new Propagation(model, 250), {
    megabits: 6,
    tries,
    senseM: 300,
  });
  const sites = xs.map((x, index) => Object.assign(new Site(`s${index}`, false), { x }));
  for (const site of sites) site.nearby = sites.filter((other) => other !== site);
  const tally = { arrived: 0, failed: 0, lastMs: 0 };
  const arrive = () => Object.assign(tally, { arrived: tally.arrived + 1, lastMs: clock.nowMs });
  const send = (from, to, count) => {
    for (let frame = 0; frame < count; frame++)
      channel.send(sites[from], { to: sites[to], bytes: 666, arrive, fail: () => tally.failed++ });
  };
  return { clock, tally, send };
}

t.test("fading matches draws of Nakagami power whose mean meets the threshold at the range", async (t) => {
  const [random, fading] = [new SeededRandom(1), new Propagation("fading", 250)];
  const gain = () => -Math.log(random.fraction() * random.fraction() * random.fraction()) / 3;
  for (const distanceM of [100, 200, 250, 320]) {
    const drawn =
      Array.from({ length: 20_000 }, gain).filter((value) => value * (250 / distanceM) ** 2.5 >= 1).length / 20_000;
    t.ok(Math.abs(fading.chance(distanceM ** 2) - drawn) < 0.015, `${distanceM} m: ${drawn}`);
  }
  t.same(
    [249, 251].map((distanceM) => new Propagation("disc", 250).chance(distanceM ** 2)),
    [1, 0],
  );
});

t.test("frames take airtime, and neighbours share it where distant pairs do not", async (t) => {
  const timeFor = (xs) => {
    const { clock, tally, send } = air("disc", xs);
    send(0, 1, 100);
    if (xs.length > 2) send(2, 3, 100);
    clock.runFor(1000);
    t.equal(tally.arrived, 50 * xs.length);
    return tally.lastMs;
  };
  const alone = timeFor([0, 100]);
  t.ok(alone > 113.6 && alone < 140, `100 frames of 1 ms and their overhead took ${alone} ms`);
  t.ok(timeFor([0, 100, 50, 150]) > 1.85 * alone);
  t.ok(timeFor([0, 100, 5000, 5100]) < 1.05 * alone);
});

t.test("hidden senders collide, and only unicast is retried", async (t) => {
  const arrivals = (to, tries) => {
    const { clock, tally, send } = air("disc", [0, 200, 400], tries);
    send(0, to, 1);
    send(2, to, 1);
    clock.runFor(1000);
    return [tally.arrived, tally.failed];
  };
  t.same(arrivals(undefined, 7), [0, 0]);
  t.same(arrivals(1, 1), [0, 2]);
  t.same(arrivals(1, 7), [2, 0]);
});
