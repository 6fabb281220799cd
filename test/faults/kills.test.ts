import t from "tap";
import { killRepeatedly } from "../../bench/kills.js";
import { needs } from "../support/needs.js";

t.test("after SIGKILL under load the store opens, and what was reported as stored arrives once", needs(), async (t) => {
  const { stored, ...faults } = await killRepeatedly(6);
  t.ok(stored >= 6);
  t.same(faults, { lost: 0, repeated: 0, damaged: 0 });
});
