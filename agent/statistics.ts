import type { DropCounts, DropReason } from "../protocol/drop-reasons.js";

export class Statistics {
  readonly counters = {
    framesSent: 0,
    framesReceived: 0,
    bytesSent: 0,
    bytesReceived: 0,
    beaconsSent: 0,
    packetsSent: 0,
    packetsForwarded: 0,
    packetsDelivered: 0,
    retransmissions: 0,
    diversions: 0,
    voids: 0,
    perimeterWalks: 0,
    queriesSent: 0,
    flowsInstalled: 0,
    flowsEvicted: 0,
    controlRelayed: 0,
    fixesIgnored: 0,
  };
  readonly drops: DropCounts = {};

  drop(reason: DropReason, count = 1): void {
    if (count > 0) this.drops[reason] = (this.drops[reason] ?? 0) + count;
  }
}
