import { setTimeout as sleep } from "node:timers/promises";
import { type Road, SERVER } from "./road.js";
import { runStream } from "./stream.js";

const STREAM = { perSecond: 50, bytes: 200 };
/** Time for the first RSU's flows to be seen, before the car sets off. */
const STANDING_S = 3;

export interface Pass {
  lost: number;
  repeated: number;
  pauseMs: number;
  /** Zero if the connection broke. */
  tcpMegabits: number;
}

/** The car drives at 30 m/s, under a 50 Hz UDP stream each way and a TCP transfer of 2 Mbit/s from the server. */
export async function drivePass(road: Road, car: string, fromM: number, toM: number): Promise<Pass> {
  const { lab, addresses } = road;
  const durationS = Math.ceil(STANDING_S + Math.abs(toM - fromM) / 30);
  const address = (id: string): string => addresses.get(id) as string;
  const server = lab.spawn(SERVER, ["iperf3", "--server", "--one-off", "--forceflush"]);
  while (!server.stdout && server.process.exitCode === null) await sleep(20);
  const tcp = lab.spawn(car, [
    "iperf3",
    "--client",
    address(SERVER),
    "--reverse",
    "--bitrate",
    "2M",
    "--length",
    "4K",
    "--json",
    "--time",
    String(durationS),
  ]);
  const stream = { ...STREAM, count: durationS * STREAM.perSecond };
  const streams = Promise.all([
    runStream(lab, car, SERVER, address(SERVER), stream),
    runStream(lab, SERVER, car, address(car), stream),
  ]);
  await sleep(1000 * STANDING_S);
  road.drive(car, fromM, toM);
  const [up, down] = await streams;
  const isWhole = (await Promise.race([tcp.exited, sleep(30_000, null, { ref: false })])) === 0;
  await Promise.all([tcp.stop(), server.stop()]);
  return {
    lost: up.lost + down.lost,
    repeated: up.repeated + down.repeated,
    pauseMs: Math.max(up.pauseMs, down.pauseMs),
    tcpMegabits: isWhole ? (JSON.parse(tcp.stdout).end.sum_received?.bits_per_second ?? 0) / 1e6 : 0,
  };
}
