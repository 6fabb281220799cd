import { join } from "node:path";
import t from "tap";
import { ControllerDatabase } from "../../hal/controller-database.js";
import { decodeSightings, encodeSighting } from "../../protocol/control/radio-map.js";
import { decodeTile, encodeTile, tagOfTile } from "../../protocol/control/radio-tiles.js";
import { SeededRandom } from "../../sim/random.js";
import { displace, distanceM } from "../../support/geometry.js";
import { eachCellBetween, middleOfCell, TILE_CELLS, tileOf, tilesRound } from "../../support/radio-map/grid.js";
import { Learner } from "../../support/radio-map/learner.js";
import { SurveyedMap } from "../../support/radio-map/surveyed-map.js";
import { quietProblems, scratch } from "../support/live.js";
import { matches } from "../support/matches.js";

const random = new SeededRandom(5);
const PLACES = [
  { lat: 49.58, lon: 11.02 },
  { lat: -33.9, lon: -70.6 },
  { lat: 0, lon: 0 },
  { lat: 69.6, lon: 18.9 },
];

t.test("a tile of any density comes back as it was, and one with too many cells is refused", async (t) => {
  for (const density of [0.0005, 0.003, 0.05, 0.5, 1]) {
    const levels = Uint8Array.from({ length: TILE_CELLS }, () =>
      random.fraction() < density ? 1 + random.below(15) : 0,
    );
    levels[TILE_CELLS - 1] = 15;
    t.equal(Buffer.compare(decodeTile(encodeTile(levels)), levels), 0);
  }
  t.equal(
    encodeTile(Uint8Array.from({ length: TILE_CELLS }, (_, cell) => (cell === 275 ? 9 : 0))).toString("hex"),
    "0f0093",
  );
  t.same([decodeTile(encodeTile(undefined)), tagOfTile(encodeTile(undefined))], [undefined, 0]);
  t.throws(() => decodeTile(Buffer.alloc(TILE_CELLS + 1, 0x10)), /too many cells/);
});

t.test("a sighting keeps both ends to a metre", async (t) => {
  for (const here of PLACES) {
    const there = displace(here, { x: -181.3, y: 77.7 });
    const [read] = decodeSightings(encodeSighting({ here, there, heard: 3, failed: 0, slowness: 2.5 }));
    t.ok(distanceM(read.here, here) + distanceM(read.there, there) < 1);
    matches(t, read, { heard: 3, failed: 0, slowness: 2.5 });
  }
  t.throws(() => decodeSightings(Buffer.alloc(14)), { name: /Error/ });
});

t.test("the tiles round a place hold every link from it, and the poles and the date line are bounded", async (t) => {
  for (const here of PLACES) {
    const tiles = tilesRound(here, 350, 36);
    const crossed = new Set();
    for (let angle = 0; angle < 7; angle += 0.1)
      eachCellBetween(here, displace(here, { x: 345 * Math.cos(angle), y: 345 * Math.sin(angle) }), (tile, cell) =>
        crossed.add(tileOf(middleOfCell(tile, cell)) === tile ? tile : -1),
      );
    t.ok(crossed.size >= 6 && [...crossed].every((tile) => tiles.includes(tile)));
  }
  t.equal(tilesRound({ lat: 89.99, lon: 0 }, 350, 36).length, 36);
  for (const lon of [-179.9999, 179.9999]) t.ok(tilesRound({ lat: 0, lon }, 350, 36).includes(tileOf({ lat: 0, lon })));
});

t.test(
  "failures shade a line, as slow frames do, and only ground that frames have crossed is known to be clear",
  async (t) => {
    const [here] = PLACES;
    const [east, north] = [displace(here, { x: 60, y: 0 }), displace(here, { x: 0, y: 60 })];
    const mapAfter = (outcome) => {
      const [learner, map] = [new Learner(), new SurveyedMap()];
      for (let count = 0; count < 300; count++) learner.learn({ here, there: east, ...outcome }, 110);
      for (const [key, { levels, crossed }] of learner.takeChanges()) {
        if (levels) map.tiles.set(key, levels);
        map.crossed.set(key, crossed);
      }
      return map;
    };
    const clear = mapAfter({ heard: 1, failed: 0, slowness: 1 });
    t.same([clear.isKnownClear(here, east, 100), clear.isKnownClear(here, north, 100)], [true, false]);
    t.ok(mapAfter({ heard: 0, failed: 10, slowness: 1 }).isShadowed(here, east, 110));
    t.ok(mapAfter({ heard: 10, failed: 0, slowness: 3 }).effectiveM(here, east) > 90);
  },
);

t.test("controller.db keeps tiles beside its other values", async (t) => {
  const path = join(scratch(t), "controller.db");
  const first = new ControllerDatabase(path, quietProblems());
  first.slot("other").save(Buffer.of(9));
  t.ok(first.saveTiles(new Map([2 ** 33, 7].map((key) => [key, Buffer.of(1, 2)]))));
  first.saveTiles(new Map([[7, undefined]]));
  first.close();
  const second = new ControllerDatabase(path, quietProblems());
  t.same(second.loadTiles(), [[2 ** 33, Buffer.of(1, 2)]]);
  second.close();
});

t.test("little evidence makes a tile built up beside one that is, and not elsewhere", async (t) => {
  const learner = new Learner();
  const middle = middleOfCell(tileOf(PLACES[0]), 32 * 64 + 32);
  const [town, beside, far] = [0, 280, 840].map((y) => displace(middle, { x: 0, y }));
  for (const [here, count] of [
    [town, 300],
    [beside, 4],
    [far, 4],
  ]) {
    const there = displace(here, { x: 60, y: 0 });
    for (let made = 0; made < count; made++) learner.learn({ here, there, heard: 0, failed: 2, slowness: 1 }, 110);
  }
  const builtUp = [...learner.takeChanges()].flatMap(([key, { levels }]) => (levels ? key : []));
  t.same(builtUp, [tileOf(town), tileOf(beside)]);
});
