import * as v from "valibot";
import { printable } from "../output.js";

/** Keeps sums and products of amounts finite. */
const LARGEST = 1e18;

export const Id = v.pipe(v.union([v.string(), v.number()]), v.transform(String));
export const Amount = v.pipe(
  v.number(),
  v.minValue(0, "it must not be negative"),
  v.maxValue(LARGEST, "it is over 1e18"),
);

/** The dotted path of a field, and what is wrong with it. */
export type Fault = [field: string, why: string];

/** Refuses a well-formed problem at the first fault that `faultsOf` finds between its parts. */
export function consistent<Problem>(faultsOf: (problem: Problem) => Iterable<Fault>): v.RawCheckAction<Problem> {
  return v.rawCheck(({ dataset, addIssue }) => {
    if (!dataset.typed) return;
    const [fault] = faultsOf(dataset.value);
    if (!fault) return;
    const [key, message] = fault.map(printable);
    addIssue({ message, path: [{ type: "unknown", origin: "value", input: dataset.value, key, value: undefined }] });
  });
}

export function* unknownNodes(nodes: Set<string>, field: string, ids: string[]): Iterable<Fault> {
  for (const id of ids) if (!nodes.has(id)) yield [field, `${JSON.stringify(id)} is not in nodes`];
}

/** Two entries of `list` may not have the same key. */
export function* repeats(list: string, what: string, keys: unknown[]): Iterable<Fault> {
  const places = new Map<string, number>();
  for (const [place, key] of keys.map((one) => JSON.stringify(one)).entries()) {
    if (places.has(key)) yield [`${list}.${place}`, `${list}.${places.get(key)} has the same ${what}, ${key}`];
    places.set(key, place);
  }
}
