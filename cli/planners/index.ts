import type * as v from "valibot";

/** A problem's JSON form, and the call into the code that the daemons run. */
export interface Planner<Problem = unknown> {
  schema: v.GenericSchema<unknown, Problem>;
  solve(problem: Problem): unknown;
}

export const PLANNERS = {
  "next-hop": (): Promise<Planner> => import("./next-hop.js"),
  temporal: (): Promise<Planner> => import("./temporal.js"),
  flows: (): Promise<Planner> => import("./flows.js"),
  multicast: (): Promise<Planner> => import("./multicast.js"),
  roads: (): Promise<Planner> => import("./roads.js"),
};

export type PlannerKind = keyof typeof PLANNERS;
