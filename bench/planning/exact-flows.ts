import { type Candidate, demand, Network, type Node, type Resource } from "../../controller/planners/pfs/network.js";
import type { FlowProblem } from "../../controller/planners/pfs/problem.js";
import { Program, type Solver } from "../../controller/planners/solver.js";

/** HiGHS's own default for calling a MILP solved. */
const RELATIVE_GAP = 1e-4;

/** The paper's integer programs, given whole to the solver: OPT-DF, and OPT-DY with a column for each flow and link. */
export function exactFlows(
  problem: FlowProblem,
  solver: Solver,
  limitMs: number,
): { total: number; isOptimal: boolean } {
  const network = new Network(problem);
  const program = new Program();
  for (const { capacity } of network.resources) program.addRow(-Infinity, capacity);
  const charges = (candidate: Candidate, resources: Resource[]): [number, number][] =>
    resources.map((resource) => [resource.index, demand(candidate, resource)]);
  for (const candidate of network.candidates) {
    const { cell, destination, probability, defaultRoute } = candidate;
    if (defaultRoute || cell === destination) {
      program.addColumn(-probability, true, charges(candidate, defaultRoute?.resources ?? [cell.rules]));
      continue;
    }
    const balanceRows = new Map<Node, number>();
    const rowOf = (node: Node): number =>
      balanceRows.get(node) ?? (balanceRows.set(node, program.addRow(0, 0)).get(node) as number);
    program.addColumn(-probability, true, [
      [rowOf(cell), 1],
      [rowOf(destination), -1],
    ]);
    // The map grows as the loop reaches new nodes.
    for (const node of balanceRows.keys()) {
      for (const { to, bandwidth } of node === destination ? [] : node.outgoing) {
        if (to === cell || to === node) continue;
        program.addColumn(0, true, [[rowOf(node), -1], [rowOf(to), 1], ...charges(candidate, [bandwidth, node.rules])]);
      }
    }
  }
  const solution = solver.solve(program, { limitMs, gap: RELATIVE_GAP * problem.users.length });
  return {
    total: program.costs.reduce(
      (sum, cost, column) => sum - cost * Math.round(solution?.values[column] ?? 0),
      network.stayingTotal,
    ),
    isOptimal: solution?.isOptimal ?? program.costs.length === 0,
  };
}
