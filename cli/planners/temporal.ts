import * as v from "valibot";
import { earliestArrivals } from "../../controller/planners/tibar/earliest-arrival.js";

const Time = v.pipe(v.number(), v.finite());
const Name = v.pipe(v.union([v.string(), v.number()]), v.transform(String));

export const schema = v.object({
  source: Name,
  start: v.optional(Time, 0),
  edges: v.array(v.tuple([Name, Name, Time, v.pipe(Time, v.minValue(0))])),
});

export function solve({ source, start, edges }: v.InferOutput<typeof schema>): { arrival: Record<string, number> } {
  const timed = edges.map(([from, to, begins, duration]) => ({ from, to, start: begins, duration }));
  return {
    arrival: Object.fromEntries(Array.from(earliestArrivals(timed, source, start), ([node, { time }]) => [node, time])),
  };
}
