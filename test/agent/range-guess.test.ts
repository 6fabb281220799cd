import t from "tap";
import { Grade } from "../../agent/link/neighbor-table.js";
import { RangeEstimator } from "../../agent/link/range-estimator.js";
import { straight } from "../../sim/drive.js";
import { World } from "../support/world.js";

t.test("a link far beyond a guess of the range that is too low serves as soon as it is made", async (t) => {
  const world = new World({ set: ["radio.range_m=40"] });
  const [near, far] = world.line(2, 200);
  const { neighbors } = near.agent.layers.link;
  while (neighbors.size === 0 && world.timeS < 5) world.run(0.01);
  t.equal(neighbors.range.usableM, 40, "nothing has been learnt yet");
  t.equal(neighbors.link(far.identity.certificate.address)?.grade, Grade.marginal);
});

/** Cars drive off east from beside n0, one after another, so that each sees its link to n0 end at the true 250 m. */
function learners(count) {
  const world = new World({ set: ["radio.range_m=400"] });
  const shuttle = (index) => (timeS) => ({ x: 300 - 20 * Math.abs(((timeS + 2 * index) % 30) - 15), y: 5 * index });
  world.add("n0", straight(0, 0));
  for (let index = 1; index < count; index++) world.add(`n${index}`, shuttle(index));
  world.run(90);
  return world;
}
const rangeOf = ({ agent }) => agent.layers.link.neighbors.range.usableM;

t.test("a newcomer takes the range from neighbours that have learnt it, but not from only two", async (t) => {
  for (const [count, [leastM, mostM]] of [
    [5, [235, 280]],
    [2, [400, 400]],
  ]) {
    const world = learners(count);
    const newcomer = world.add("newcomer", straight(150, 30));
    world.run(4);
    t.ok(rangeOf(newcomer) >= leastM && rangeOf(newcomer) <= mostM, `${rangeOf(newcomer)} m among ${count}`);
    t.equal(newcomer.agent.layers.link.neighbors.range.learntM, undefined, "it does not pass hearsay on");
  }
});

t.test("a false range moves the guess at most twofold, and what is heard outweighs it", async (t) => {
  const range = new RangeEstimator(400);
  for (const neighbor of [1, 2, 3]) range.noteStated(neighbor, 1);
  range.update(1000);
  t.equal(range.usableM, 200);
  range.observe(350, 20, 0);
  range.update(1000);
  t.ok(range.usableM >= 350 && range.usableM < 370, `${range.usableM} m`);
});
