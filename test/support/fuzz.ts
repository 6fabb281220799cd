import fc from "fast-check";

/** ROADHOP_TEST_FUZZ=20 makes a run twenty times as long, with another seed. */
export const FUZZ_SCALE = Number(process.env.ROADHOP_TEST_FUZZ ?? 1);

export function runs(count) {
  return { seed: FUZZ_SCALE, numRuns: count * FUZZ_SCALE, endOnFailure: true };
}

/** A sample with a few bytes changed, put in or cut. */
export function mutationsOf(sample) {
  const edit = fc.tuple(
    fc.constantFrom("set", "set", "insert", "remove", "cut"),
    fc.nat(),
    fc.oneof(fc.nat(255), fc.constantFrom(0, 255, 10, 34, 44, 60)),
  );
  return fc.array(edit, { minLength: 1, maxLength: 4 }).map((edits) =>
    edits.reduce((bytes, [kind, place, value]) => {
      const at = place % (bytes.length + 1);
      const tail = kind === "cut" ? [] : [bytes.subarray(kind === "insert" ? at : at + 1)];
      return Buffer.concat([
        bytes.subarray(0, at),
        ...(kind === "set" || kind === "insert" ? [Buffer.of(value)] : []),
        ...tail,
      ]);
    }, Buffer.from(sample)),
  );
}

function leavesOf(value, path = []) {
  const isBranch = typeof value === "object" && value !== null && !Buffer.isBuffer(value);
  return [
    { path, value },
    ...(isBranch ? Object.keys(value).flatMap((key) => leavesOf(value[key], [...path, key])) : []),
  ];
}

function replaced(value, [key, ...rest], change) {
  if (key === undefined) return change(value);
  const copy = Array.isArray(value) ? [...value] : { ...value };
  copy[key] = replaced(value[key], rest, change);
  return copy;
}

const EXTREMES = [
  0,
  1,
  -1,
  0.5,
  255,
  65_535,
  2 ** 32,
  2 ** 48 - 1,
  2 ** 53,
  1e308,
  "",
  "default",
  "__proto__",
  "a/#",
  null,
  true,
  [],
  {},
];

/** A sample that keeps its shape, with values that are extreme, repeated or taken from another sample. Most pass a schema. */
export function variationsOf(samples) {
  const pool = samples.flatMap((sample) => leavesOf(sample)).map(({ value }) => value);
  const edit = fc.tuple(fc.nat(), fc.nat(), fc.nat(3));
  return fc.tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 2 })).map(([sample, edits]) =>
    edits.reduce((value, [place, pick, how]) => {
      const leaves = leavesOf(value).slice(1);
      return replaced(value, leaves[place % leaves.length]?.path ?? [], (old) => {
        const alike = pool.filter(
          (other) => typeof other === typeof old && Array.isArray(other) === Array.isArray(old),
        );
        if (how === 0 || alike.length === 0) return EXTREMES[pick % EXTREMES.length];
        return how === 1 && Array.isArray(old) ? [...old, ...old] : alike[pick % alike.length];
      });
    }, sample),
  );
}
