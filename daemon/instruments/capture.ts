import type { Agent } from "../../agent/agent.js";
import type { Address } from "../../protocol/address.js";
import { FrameType, HEADER_BYTES } from "../../protocol/frames/header.js";
import type { CapturedBatch } from "../../protocol/measurements.js";
import { BoundedMap } from "../../protocol/support/bounded-map.js";
import type { ApiClient } from "../api-server.js";
import type { Air } from "./air.js";

const SEND_EVERY_MS = 100;
const BATCH_BYTES = 256 * 1024;
const MAX_ENDPOINTS = 1024;

/** Copies frames to a client until it goes. One that falls behind misses frames, and never holds up the radio. */
export function capture({ context, neighbors }: Agent, air: Air, client: ApiClient): void {
  const owners = new BoundedMap<string, Address>(MAX_ENDPOINTS);
  for (const { endpoint, address } of neighbors.all()) owners.set(endpoint, address);
  const wallOffsetMs = Date.now() - context.now();
  let batch: CapturedBatch = { frames: [], missed: 0 };
  let bytes = 0;

  const send = (): void => {
    if (client.isBusy || batch.frames.length + batch.missed === 0) return;
    client.write({ event: "frames", data: batch });
    [batch, bytes] = [{ frames: [], missed: 0 }, 0];
  };
  const timer = setInterval(send, SEND_EVERY_MS);
  const stop = air.listen(({ frame, sent, endpoint }) => {
    const from = frame.length >= HEADER_BYTES ? frame.readUIntBE(2, 6) : 0;
    if (!sent && endpoint !== undefined && from !== 0) owners.set(endpoint, from);
    if (bytes >= BATCH_BYTES) send();
    if (bytes >= BATCH_BYTES) {
      batch.missed++;
      return;
    }
    const isMulticast = sent ? endpoint === undefined : frame[1] === FrameType.beacon || frame[1] === FrameType.flood;
    const to = isMulticast ? null : sent ? (owners.get(endpoint ?? "") ?? 0) : context.address;
    batch.frames.push({ atMs: wallOffsetMs + context.now(), sent, from, to, data: frame.toString("base64") });
    bytes += HEADER_BYTES + frame.length;
  });
  client.socket.once("close", () => {
    stop();
    clearInterval(timer);
  });
}
