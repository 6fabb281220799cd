import type { Packet } from "../../protocol/packet.js";

const GENERATION_SIZE = 8192;

/** Tells a second copy of a packet from the packet itself coming back. It keeps the latest two generations. */
export class SeenPackets {
  private recent = new Map<number, number>();
  private older = new Map<number, number>();

  check(packet: Packet): "new" | "copy" | "looped" {
    // A packet may rightly pass twice: toward a void, and back on a route or a perimeter walk.
    const mode = packet.route ? 1 : packet.perimeter ? 2 : 0;
    const key = (packet.stream + packet.sequence) * 4 + mode;
    const hopsThen = this.recent.get(key) ?? this.older.get(key);
    // The shortest loop takes two hops.
    if (hopsThen !== undefined && packet.hops < hopsThen + 2) return "copy";
    if (this.recent.size >= GENERATION_SIZE) [this.older, this.recent] = [this.recent, new Map()];
    this.recent.set(key, packet.hops);
    return hopsThen === undefined ? "new" : "looped";
  }
}
