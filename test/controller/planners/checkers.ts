// Checks of plans against their problems. They share no code with the planners.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Child, roadhop } from "../../../bench/lab/shell.js";
import { finish } from "../../support/live.js";
import { SHARED } from "../../support/needs.js";

const EPSILON = 1e-9;

const parseLines = (text) =>
  text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

export const planCommand = (kind, problem) => finish(new Child(roadhop("plan", kind, "-")), JSON.stringify(problem));

/** Each shared case, with the command line's `answer`. */
export async function answeredCases(kind) {
  const file = join(SHARED, "cases", `${kind}.jsonl`);
  const { code, stdout, stderr } = await finish(new Child(roadhop("plan", kind, file)));
  assert.equal(code, 0, stderr);
  const answers = parseLines(stdout);
  return parseLines(readFileSync(file, "utf8")).map((one, index) => ({ ...one, answer: answers[index] }));
}

/** The first node or link that the rules overfill. */
export function overfilled(problem, rules) {
  const nodes = new Map(problem.nodes.map(({ id, ruleCapacity }) => [id, ruleCapacity]));
  const links = new Map(problem.links.map(({ from, to, bandwidth }) => [`${from}>${to}`, bandwidth]));
  const take = (left, key, amount) => left.set(key, (left.get(key) ?? -Infinity) - amount);
  for (const { user, path } of rules) {
    const { bandwidth } = problem.users.find(({ id }) => id === user);
    for (const [hop, node] of path.entries()) {
      const leaves = hop < path.length - 1;
      if (hop === 0 || (leaves && problem.routing === "dynamic")) take(nodes, node, 1);
      if (leaves) take(links, `${node}>${path[hop + 1]}`, bandwidth);
    }
  }
  return [...nodes, ...links].find(([, left]) => left < -EPSILON)?.[0];
}

/** Throws unless the plan is valid. Returns its total. */
export function checkFlowPlan(problem, { hitRatioTotal, rules }) {
  let total = problem.users.reduce((sum, { cell, transitions }) => sum + (transitions[cell] ?? 0), 0);
  assert.equal(new Set(rules.map(({ user, cell }) => `${user} ${cell}`)).size, rules.length, "a rule is repeated");
  for (const { user: id, cell, path } of rules) {
    const user = problem.users.find((one) => one.id === id);
    assert.ok(cell !== user.cell && user.transitions[cell] > 0, "a rule is of no use");
    assert.deepEqual([path[0], path.at(-1)], [cell, user.destination], "a path has the wrong ends");
    assert.equal(new Set(path).size, path.length, "a path has a loop");
    assert.ok(
      problem.routing === "dynamic" || problem.defaultPaths.some((one) => `${one}` === `${path}`),
      "a path is not the default",
    );
    total += user.transitions[cell];
  }
  assert.equal(overfilled(problem, rules), undefined, "a capacity is exceeded");
  assert.ok(Math.abs(total - hitRatioTotal) < 1e-6, "the total is wrong");
  return total;
}

export const linkBetween = (problem, from, to) =>
  problem.links.find(({ a, b }) => (a === from && b === to) || (a === to && b === from));

/** Infinite for a hop that is not allowed. */
export function hopDelay(problem, from, to) {
  const [node, link] = [problem.nodes.find(({ id }) => id === from), linkBetween(problem, from, to)];
  if (!link || link.bandwidth < problem.size || (node.relays === false && from !== problem.source)) return Infinity;
  const queues = from !== problem.source && !problem.destinations.includes(from);
  return (queues ? node.queueDelay : 0) + link.propagationDelay + problem.size / link.bandwidth;
}

export const isInTime = (problem, arrival) => arrival <= problem.deadline + EPSILON;

/** Throws unless the tree is valid. Returns its energy. */
export function checkTree(problem, { energy, edges }) {
  const arrivals = new Map([[problem.source, 0]]);
  let sum = 0;
  for (const [from, to] of edges) {
    assert.ok(arrivals.has(from) && !arrivals.has(to), "the edges are not a tree from the source");
    assert.ok(problem.destinations.includes(to) || edges.some(([next]) => next === to), "a branch leads nowhere");
    arrivals.set(to, arrivals.get(from) + hopDelay(problem, from, to));
    sum += linkBetween(problem, from, to).energyPerBit * problem.size;
  }
  for (const id of problem.destinations) assert.ok(isInTime(problem, arrivals.get(id)), `${id} is not reached in time`);
  assert.ok(Math.abs(sum - energy) <= EPSILON * sum, "the energy is wrong");
  return sum;
}
