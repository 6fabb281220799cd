// /health and /metrics, from a daemon's status.
import type { Registry } from "prom-client";
import { jsonReply, type Reply, type Route, type Routes } from "./server.js";

interface Monitored {
  id: string;
  role: string;
  fleet: string;
  uptimeS: number;
  counters: Record<string, number>;
  problems: { code: string; message: string }[];
}

export interface Metric {
  /** Without the prefix. One that ends in `_total` is a counter. */
  name: string;
  help: string;
  values: [labels: Record<string, string>, value: number][];
}

export function single(name: string, help: string, value: number | boolean): Metric {
  return { name, help, values: [[{}, Number(value)]] };
}

export function labelled(name: string, help: string, label: string, values: Record<string, number>): Metric {
  return { name, help, values: Object.entries(values).map(([key, value]) => [{ [label]: key }, value]) };
}

export function countBy<T>(items: T[], keyOf: (item: T) => string): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const item of items) counts[keyOf(item)] = (counts[keyOf(item)] ?? 0) + 1;
  return counts;
}

function commonMetrics({ id, role, fleet, uptimeS, counters, problems }: Monitored, isWorking: boolean): Metric[] {
  return [
    { name: "info", help: "Which node this is.", values: [[{ id, role, fleet }, 1]] },
    single("uptime_seconds", "Time since the daemon started.", uptimeS),
    single("healthy", "Whether /health answers 200.", isWorking),
    labelled(
      "problems",
      "What is wrong now.",
      "code",
      countBy(problems, ({ code }) => code),
    ),
    ...Object.entries(counters).map(([key, count]) => {
      const name = key.replace(/[A-Z]/g, "_$&").replace(/\W/g, "_").toLowerCase();
      return single(`${name}_total`, `The counter ${key} of "roadhop status".`, count);
    }),
  ];
}

/** `isWorking` says whether the daemon can do its job at all. Lesser problems only make it "degraded". */
export function monitoringRoutes<Status extends Monitored>(
  status: () => Status,
  isWorking: (status: Status) => boolean,
  metricsOf: (status: Status) => Metric[],
): Routes {
  let ofProcess: Registry | undefined;
  const health = (): Reply => {
    const now = status();
    const state = !isWorking(now) ? "down" : now.problems.length > 0 ? "degraded" : "ok";
    return jsonReply(
      { status: state, id: now.id, uptimeS: now.uptimeS, problems: now.problems },
      state === "down" ? 503 : 200,
    );
  };
  const metrics = async (): Promise<Reply> => {
    // It is large, so it waits for the first scrape.
    // In the bundle, a CommonJS module that is loaded late has only its default export.
    const { collectDefaultMetrics, Counter, Gauge, Registry } = (await import("prom-client")).default;
    if (!ofProcess) {
      ofProcess = new Registry();
      collectDefaultMetrics({ register: ofProcess, eventLoopMonitoringPrecision: 100 });
    }
    const [now, own] = [status(), new Registry()];
    for (const { name, help, values } of [...commonMetrics(now, isWorking(now)), ...metricsOf(now)]) {
      const labelNames = Object.keys(values[0]?.[0] ?? { none: "" });
      const definition = { name: `roadhop_${name}`, help, labelNames, registers: [own] };
      const metric = name.endsWith("_total") ? new Counter(definition) : new Gauge(definition);
      for (const [labels, value] of values) metric.inc(labels, value);
    }
    return { type: own.contentType, body: await Registry.merge([own, ofProcess]).metrics() };
  };
  return new Map<string, Route>([
    ["GET /health", { answer: health }],
    ["GET /metrics", { answer: metrics }],
  ]);
}
