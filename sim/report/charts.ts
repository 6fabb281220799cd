// The report's plots, as Chart.js configurations.
import type { Vector } from "../../protocol/geometry.js";
import type { Ledger, Share } from "../ledger.js";
import type { SimResult } from "../simulation.js";

const COLOUR = { main: "#1f6fb2", faint: "#b9c2cb", bad: "#d1352b", hopeless: "#e9a23b", rsu: "#177a4c" };

export interface Plot {
  title: string;
  note: string;
  /** Width over height. */
  aspect: number;
  isWide?: boolean;
  /** Undefined if there is nothing to draw. */
  config: object | undefined;
}

function axis(text: string, more: object = {}): object {
  return { title: { display: true, text }, ...more };
}

function delivery(type: "line" | "bar", shares: Share[], across: string): object | undefined {
  const series = (label: string, colour: string, key: "delivered" | "deliverable") => ({
    label,
    data: shares.map((share) => (100 * share[key]) / share.sent),
    borderColor: colour,
    backgroundColor: colour,
    borderWidth: key === "delivered" ? 2 : 5,
    pointRadius: shares.length > 1 ? 0 : 4,
    clip: 8,
  });
  const datasets = [
    series("Delivered", COLOUR.main, "delivered"),
    series("A path existed", COLOUR.faint, "deliverable"),
  ];
  const scales = {
    x: axis(across, { ticks: { maxTicksLimit: 12 } }),
    y: axis("% of packets sent", { min: 0, max: 100 }),
  };
  return shares.length > 0
    ? { type, data: { labels: shares.map(({ at }) => at), datasets }, options: { scales } }
    : undefined;
}

function ranking(counts: Record<string, number>, unit: string, divisor: number, colour: string): object | undefined {
  const sorted = Object.entries(counts).sort(([, a], [, b]) => b - a);
  const datasets = [{ data: sorted.map(([, count]) => count / divisor), backgroundColor: colour, maxBarThickness: 28 }];
  const options = {
    indexAxis: "y",
    plugins: { legend: { display: false } },
    scales: { x: axis(unit, { ticks: { precision: 0 } }) },
  };
  return sorted.length > 0
    ? { type: "bar", data: { labels: sorted.map(([name]) => name), datasets }, options }
    : undefined;
}

function map(
  losses: ReturnType<Ledger["details"]>["losses"],
  roads: Vector[],
  rsus: Vector[],
): Pick<Plot, "aspect" | "config"> {
  const extent = (pick: (place: Vector) => number): { middle: number; span: number } => {
    const values = [...roads, ...rsus, ...losses].map(pick);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    return { middle: (least + most) / 2, span: 1.08 * (most - least) + 100 };
  };
  const [east, north] = [extent(({ x }) => x), extent(({ y }) => y)];
  const aspect = Math.min(2, Math.max(1.1, east.span / north.span));
  const heightM = Math.max(north.span, east.span / aspect);
  const bounds = (middle: number, span: number): object => ({
    min: middle - span / 2,
    max: middle + span / 2,
    ticks: { includeBounds: false },
  });
  const dots = (label: string, data: Vector[], colour: string, pointRadius: number, pointStyle = "circle") => {
    return {
      label,
      data: data.map(({ x, y }) => ({ x: Math.round(x), y: Math.round(y) })),
      backgroundColor: colour,
      borderWidth: 0,
      pointRadius,
      pointStyle,
    };
  };
  const datasets = [
    dots(
      "Lost though a path existed",
      losses.filter((loss) => loss.isDeliverable),
      COLOUR.bad,
      5,
    ),
    dots(
      "Lost with no path",
      losses.filter((loss) => !loss.isDeliverable),
      COLOUR.hopeless,
      3.5,
    ),
    dots("RSU", rsus, COLOUR.rsu, 9, "triangle"),
    dots("Roads driven", roads, COLOUR.faint, 1.5),
  ].filter(({ data }) => data.length > 0);
  const scales = {
    x: axis("metres east", bounds(east.middle, aspect * heightM)),
    y: axis("metres north", bounds(north.middle, heightM)),
  };
  return { aspect, config: { type: "scatter", data: { datasets }, options: { scales } } };
}

export function plotsOf(
  result: SimResult,
  details: ReturnType<Ledger["details"]>,
  roads: Vector[],
  rsus: Vector[],
): Plot[] {
  const latency = {
    type: "line",
    data: {
      datasets: [
        {
          data: details.latency.map(({ ms, percent }) => ({ x: ms, y: percent })),
          borderColor: COLOUR.main,
          pointRadius: 0,
          clip: 8,
        },
      ],
    },
    options: {
      plugins: { legend: { display: false } },
      scales: {
        x: axis("ms", { type: "logarithmic", ticks: { maxTicksLimit: 8 } }),
        y: axis("% of delivered packets", { min: 0, max: 100 }),
      },
    },
  };
  const plot = (title: string, note: string, config: object | undefined): Plot => ({
    title,
    note,
    aspect: 1.7,
    config,
  });
  return [
    plot(
      "Delivery over time",
      "Where the grey line dips, the fleet was split.",
      delivery("line", details.overTime, "seconds of traffic"),
    ),
    plot(
      "Delivery by distance",
      "Between source and destination, when sent.",
      delivery("bar", details.byDistance, "metres, from"),
    ),
    plot("Latency", "The share of packets that arrived within each time.", result.delivered > 0 ? latency : undefined),
    plot(
      "Overhead",
      "Bytes that carried no data, on the radio and the uplink.",
      ranking(result.controlBytesBy, "kB", 1000, COLOUR.main),
    ),
    plot(
      "Drop reasons",
      "The last thing that befell each lost packet.",
      ranking(result.drops, "packets", 1, COLOUR.bad),
    ),
    {
      title: "Where packets were lost",
      note: "Measured from the trace's first position.",
      isWide: true,
      ...map(details.losses, roads, rsus),
    },
  ];
}
