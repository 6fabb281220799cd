// Finds what each column of a table means, from its name.
import { DAY_S } from "./cell-values.js";
import type { Coordinates } from "./samples.js";

/** Within a role, earlier names win over later ones. */
const NAMES = {
  lat: ["latitude", "lat", "breitengrad", "breite", "latitud", "latitudine"],
  lon: ["longitude", "lon", "lng", "long", "langengrad", "lange", "longitud", "longitudine"],
  week: ["gps week", "gpsweek", "week"],
  time: [
    ...[
      "timestamp",
      "time stamp",
      "datetime",
      "date time",
      "gps time",
      "gpstime",
      "time of week",
      "seconds of week",
      "time",
      "tow",
      "sow",
    ],
    ...["utc", "epoch", "zeit", "uhrzeit", "zeitstempel", "timestep", "seconds", "secs", "sec", "ts", "t"],
  ],
  date: ["date", "datum"],
  x: ["x", "easting", "east"],
  y: ["y", "northing", "north"],
};
const ID_NAMES = [
  ...["vehicle", "veh", "car", "node", "rsu", "device", "unit", "truck", "bus", "taxi", "track", "fahrzeug"].flatMap(
    (noun) => [" id", "id", "", " name", " no", " number"].map((suffix) => noun + suffix),
  ),
  ...["name", "id"],
];
/** Words that may stand beside a role's name without naming a vehicle. */
const FILLER =
  /^(gps|gnss|pos|position|deg|degrees|dd|wgs|wgs84|84|utc|unix|epoch|iso|local|m|s|ms|us|ns|sec|seconds|timestep|time)$/;
const UNITS_S: Record<string, number> = { ms: 1e-3, millis: 1e-3, milliseconds: 1e-3, us: 1e-6, ns: 1e-9, min: 60 };

type Role = keyof typeof NAMES;

/** The columns that describe one vehicle, or every vehicle if the table has an id column. */
export interface ColumnGroup {
  name: string | undefined;
  x: number;
  y: number;
  time: number | undefined;
  date: number | undefined;
  week: number | undefined;
  unitS: number | undefined;
}

export interface Layout {
  coordinates: Coordinates;
  id: number | undefined;
  groups: ColumnGroup[];
}

interface Column {
  index: number;
  role: Role;
  rank: number;
  /** What is left of its name: the vehicle, in a table with a group for each. */
  owner: string;
}

function wordsOf(name: string): string[] {
  const spaced = name
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .replace(/([a-z])([A-Z])/g, "$1 $2");
  return spaced.toLowerCase().match(/\p{L}+|\d+/gu) ?? [];
}

function classify(name: string, index: number): Column | undefined {
  const phrase = ` ${wordsOf(name.replace(/[([].*?[)\]]/g, "")).join(" ")} `;
  for (const [role, names] of Object.entries(NAMES) as [Role, string[]][]) {
    const rank = names.findIndex((candidate) => phrase.includes(` ${candidate} `));
    if (rank < 0) continue;
    const rest = phrase.replace(` ${names[rank]} `, " ").split(" ");
    return { index, role, rank, owner: rest.filter((word) => word && !FILLER.test(word)).join("") };
  }
  return undefined;
}

/** Undefined unless `header` names a pair of coordinates. The row `above` it may name the vehicles. */
export function layoutOf(header: string[], above: string[] = []): Layout | undefined {
  const columns = header.flatMap((name, index) => classify(name, index) ?? []);
  const withRole = (role: Role): Column[] => columns.filter((column) => column.role === role);
  const pairUp = (xRole: Role, yRole: Role): [Column, Column][] => {
    const ys = withRole(yRole);
    return withRole(xRole).flatMap((x): [Column, Column][] => {
      const match = ys.findIndex((y) => y.owner === x.owner);
      return match < 0 ? [] : [[x, ys.splice(match, 1)[0] as Column]];
    });
  };
  const inDegrees = pairUp("lon", "lat");
  let pairs = inDegrees.length > 0 ? inDegrees : pairUp("x", "y");
  const phrases = header.map((name) => wordsOf(name).join(" "));
  const id = ID_NAMES.map((name) => phrases.indexOf(name)).find((index) => index >= 0);
  // Beside a plain pair, others such as "lat_error" or "speed_x" are not vehicles.
  const plain = pairs.filter(([x]) => x.owner === "");
  if (plain.length > 0) pairs = plain;
  if (pairs.length === 0) return undefined;

  const groups = pairs.map(([x, y], number): ColumnGroup => {
    const find = (role: Role): number | undefined => {
      const all = withRole(role).sort((a, b) => a.rank - b.rank);
      const own = all.filter((column) => column.owner === x.owner);
      const repeats = pairs.length > 1 && x.owner === "" && own.length === pairs.length;
      return (repeats ? own[number] : (own[0] ?? all.find((column) => column.owner === "" || pairs.length === 1)))
        ?.index;
    };
    const [time, date] = [find("time"), find("date")];
    const unit = wordsOf(header[time ?? -1] ?? "").find((word) => word in UNITS_S);
    const title = above.slice(0, Math.max(x.index, y.index) + 1).findLast((cell) => cell.trim() !== "");
    const hasTitles = above.filter((cell) => cell.trim() !== "").length >= pairs.length;
    return {
      name: pairs.length === 1 ? undefined : x.owner || (hasTitles && title?.trim()) || `vehicle-${number + 1}`,
      x: x.index,
      y: y.index,
      time: time ?? date,
      date: time === undefined ? undefined : date,
      week: find("week"),
      unitS: time === undefined ? DAY_S : UNITS_S[unit ?? ""],
    };
  });
  return { coordinates: inDegrees.length > 0 ? "degrees" : "metres", id: pairs.length === 1 ? id : undefined, groups };
}
