import * as v from "valibot";
import { exactTree, unreachableDestinations } from "../../controller/planners/eemsfv/plan.js";
import type { Tree, TreeProblem, Unreachable } from "../../controller/planners/eemsfv/problem.js";
import { loadSolver } from "../../daemon/highs-solver.js";
import { Amount, consistent, type Fault, Id, repeats, unknownNodes } from "./checks.js";

const LIMIT_MS = 10_000;

export const schema: v.GenericSchema<unknown, TreeProblem> = v.pipe(
  v.object({
    source: Id,
    destinations: v.array(Id),
    size: Amount,
    deadline: Amount,
    nodes: v.array(v.object({ id: Id, queueDelay: Amount, relays: v.optional(v.boolean()) })),
    links: v.array(v.object({ a: Id, b: Id, bandwidth: Amount, energyPerBit: Amount, propagationDelay: Amount })),
  }),
  v.transform((problem): TreeProblem => problem),
  consistent(faultsOf),
);

const solver = await loadSolver();

type Answer = ({ feasible: true } & Tree) | { feasible: false; energy: null; edges: []; unreachable: Unreachable[] };

export function solve(problem: TreeProblem): Answer {
  const tree = exactTree(problem, solver, LIMIT_MS);
  return tree
    ? { feasible: true, ...tree }
    : { feasible: false, energy: null, edges: [], unreachable: unreachableDestinations(problem) };
}

function* faultsOf({ source, destinations, nodes, links }: TreeProblem): Iterable<Fault> {
  const ids = nodes.map(({ id }) => id);
  const known = new Set(ids);
  yield* repeats("nodes", "id", ids);
  yield* unknownNodes(known, "source", [source]);
  yield* unknownNodes(known, "destinations", destinations);
  for (const [place, { a, b }] of links.entries()) yield* unknownNodes(known, `links.${place}`, [a, b]);
  // An answer names an edge by its ends alone.
  yield* repeats(
    "links",
    "ends",
    links.map(({ a, b }) => [a, b].sort()),
  );
}
