// The thread of `PlannerWorker`. It says when it is ready, and then answers each job. A fault ends it.
import { parentPort } from "node:worker_threads";
import { exactTree } from "../controller/planners/eemsfv/plan.js";
import { planFlows } from "../controller/planners/pfs/plan.js";
import { loadSolver } from "./highs-solver.js";
import type { PlannerJob } from "./planner-worker.js";

const solver = await loadSolver();
parentPort?.on("message", ({ kind, problem, limitMs }: PlannerJob) => {
  parentPort?.postMessage(kind === "flows" ? planFlows(problem, solver, limitMs) : exactTree(problem, solver, limitMs));
});
parentPort?.postMessage("ready");
