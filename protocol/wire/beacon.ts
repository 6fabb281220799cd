import { NO_BYTES, Reader, Writer } from "../../support/bytes.js";
import type { Motion } from "../../support/geometry.js";
import type { Address } from "../identity/address.js";
import { ROLES, type Role } from "../identity/certificate.js";
import { MIN_MTU } from "./header.js";
import { readMotion, writeMotion } from "./position.js";

export const NO_UPLINK = 255;
const INTERVAL_UNIT_MS = 20;
const Flag = {
  motion: 1,
  estimated: 2,
  allHeard: 4,
  backhaul: 8,
  queue: 16,
  warnings: 32,
  revocations: 64,
  hardware: 128,
} as const;

/** Every flag is in use, so later fields follow the others, each with a type and a length. */
const Extension = { serverCost: 1, range: 2 } as const;

export interface Beacon {
  role: Role;
  /** Counts beacons modulo 256, so that a receiver can tell how many it missed. */
  sequence: number;
  intervalMs: number;
  /** Radio hops to a node that is connected to the controller, or `NO_UPLINK`. */
  uplinkHops: number;
  mtu: number;
  motion: Motion | undefined;
  /** The motion is dead-reckoned. */
  estimated: boolean;
  /** The share of each neighbour's beacons that the sender hears. */
  heard: { shortAddress: number; quality: number }[];
  /** `heard` names every neighbour, so a node that is missing from it is not heard. */
  allHeard: boolean;
  /** A wire to another fixed node is up. */
  hasBackhaul: boolean;
  /** How long packets have lately waited at a fixed node. */
  queueMs: number;
  /** A tag for each warning that the sender holds. */
  warnings: number[];
  /** The number of the revocation list that the sender holds. */
  revocations: number;
  /** What gives the sender's hardware address. It is empty if the link address alone does. */
  hardwareHint?: Buffer | undefined;
  /** What the way to a server that vehicles reach by modem costs from the sender. Undefined if it knows of none. */
  serverCost?: number | undefined;
  /** How far the sender has found its radio to reach. Undefined if it has not, or leaves it out of this beacon. */
  rangeM?: number | undefined;
}

export function shortAddress(address: Address): number {
  return address % 2 ** 24;
}

export function encodeBeacon(beacon: Beacon): Buffer {
  const flags =
    (beacon.motion ? Flag.motion : 0) |
    (beacon.estimated ? Flag.estimated : 0) |
    (beacon.allHeard ? Flag.allHeard : 0) |
    (beacon.hasBackhaul ? Flag.backhaul : 0) |
    (beacon.queueMs >= 1 ? Flag.queue : 0) |
    (beacon.warnings.length > 0 ? Flag.warnings : 0) |
    (beacon.revocations > 0 ? Flag.revocations : 0) |
    (beacon.hardwareHint ? Flag.hardware : 0);
  const writer = new Writer()
    .uint(1, flags)
    .uint(1, ROLES.indexOf(beacon.role))
    .uint(1, beacon.sequence)
    .uint(1, Math.min(255, Math.ceil(beacon.intervalMs / INTERVAL_UNIT_MS)))
    .uint(1, beacon.uplinkHops)
    .uint(2, Math.min(0xffff, beacon.mtu));
  if (beacon.motion) writeMotion(writer, beacon.motion);
  writer.uint(1, beacon.heard.length);
  for (const report of beacon.heard) writer.uint(3, report.shortAddress).uint(1, Math.round(report.quality * 255));
  if (flags & Flag.queue) writer.uint(1, Math.min(255, Math.round(beacon.queueMs)));
  if (flags & Flag.warnings) writer.uint(1, beacon.warnings.length);
  for (const tag of beacon.warnings) writer.uint(2, tag);
  if (flags & Flag.revocations) writer.uint(4, beacon.revocations);
  const hasExtensions = beacon.serverCost !== undefined || beacon.rangeM !== undefined;
  if (beacon.hardwareHint && (beacon.hardwareHint.length > 0 || hasExtensions)) writer.counted(1, beacon.hardwareHint);
  if (beacon.serverCost !== undefined) writer.uint(1, Extension.serverCost).counted(1, Buffer.of(beacon.serverCost));
  if (beacon.rangeM !== undefined)
    writer
      .uint(1, Extension.range)
      .uint(1, 2)
      .uint(2, Math.min(0xffff, Math.round(beacon.rangeM)));
  return writer.finish();
}

export function decodeBeacon(body: Buffer): Beacon {
  const reader = new Reader(body);
  const flags = reader.uint(1);
  const beacon: Beacon = {
    role: ROLES[reader.uint(1)] ?? "vehicle",
    sequence: reader.uint(1),
    intervalMs: Math.max(1, reader.uint(1)) * INTERVAL_UNIT_MS,
    uplinkHops: reader.uint(1),
    mtu: Math.max(MIN_MTU, reader.uint(2)),
    motion: flags & Flag.motion ? readMotion(reader) : undefined,
    estimated: (flags & Flag.estimated) !== 0,
    heard: [],
    allHeard: (flags & Flag.allHeard) !== 0,
    hasBackhaul: (flags & Flag.backhaul) !== 0,
    queueMs: 0,
    warnings: [],
    revocations: 0,
  };
  for (let count = reader.uint(1); count > 0; count--) {
    beacon.heard.push({ shortAddress: reader.uint(3), quality: reader.uint(1) / 255 });
  }
  if (flags & Flag.queue) beacon.queueMs = reader.uint(1);
  if (flags & Flag.warnings) beacon.warnings = Array.from({ length: reader.uint(1) }, () => reader.uint(2));
  if (flags & Flag.revocations) beacon.revocations = reader.uint(4);
  if (flags & Flag.hardware) beacon.hardwareHint = reader.remaining > 0 ? reader.counted(1) : NO_BYTES;
  while (reader.remaining >= 2) {
    const type = reader.uint(1);
    const value = reader.bytes(Math.min(reader.uint(1), reader.remaining));
    if (type === Extension.serverCost) beacon.serverCost = value[0];
    if (type === Extension.range && value.length >= 2) beacon.rangeM = new Reader(value).uint(2);
  }
  return beacon;
}
