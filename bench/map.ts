import { print, printTable } from "../cli/output.js";
import { Service } from "../daemon/service.js";
import { percentile } from "../protocol/support/numbers.js";
import { launchChromium } from "./browser.js";
import { City } from "./map-city.js";
import type { BenchOptions } from "./options.js";

const NODES = 1000;
const SCENARIOS = ["whole fleet", "dragging", "zooming", "one district"];
const SCENARIO_MS = 6000;
const VIEWPORT = { width: 1280, height: 800 };
/** It is checked with the browser's types, and this file with Node's. */
const PAGE_CODE = "./map-page.js";

/** Frame times of the live map, beside the same fleet in Leaflet's own canvas layers. */
export async function run({ only = SCENARIOS }: BenchOptions): Promise<void> {
  const { drawWithLeaflet, timeFrames } = await import(PAGE_CODE);
  const bench = await Service.start(async (service) => {
    const city = new City(NODES);
    const url = await city.serve(service);
    const browser = service.own(await launchChromium());
    print(
      `${NODES} nodes and ${city.inspector.look().links.length} links, in Chromium ${browser.version()} with no GPU`,
    );
    const rows: string[][] = [];
    for (const drawer of ["Roadhop", "Leaflet's layers"]) {
      const page = await browser.newPage({ viewport: VIEWPORT });
      if (drawer !== "Roadhop")
        await page.route("**/js/main.js", (route) => route.fulfill({ contentType: "text/javascript", body: "" }));
      await page.goto(url);
      if (drawer === "Roadhop") await page.getByLabel("Road", { exact: true }).waitFor();
      else await page.evaluate(drawWithLeaflet);
      for (const scenario of SCENARIOS.filter((name) => only.includes(name))) {
        const gapsMs: number[] = await page.evaluate(timeFrames, { scenario, forMs: SCENARIO_MS });
        const perSecond = (1000 * gapsMs.length) / gapsMs.reduce((sum, gapMs) => sum + gapMs, 0);
        const times = [50, 95, 99, 100].map((percent) => percentile(gapsMs, percent)?.toFixed(0) ?? "-");
        rows.push([scenario, drawer, perSecond.toFixed(1), ...times]);
      }
      await page.close();
    }
    rows.sort(([a = ""], [b = ""]) => SCENARIOS.indexOf(a) - SCENARIOS.indexOf(b));
    printTable(["SCENARIO", "DRAWN BY", "FRAMES/S", "P50 MS", "P95 MS", "P99 MS", "WORST MS"], rows);
  });
  await bench.stop();
}
