import type { Address } from "../../protocol/address.js";
import type { Packet } from "../../protocol/packet.js";

const GENERATION_SIZE = 8192;

/** Tells a second copy of a packet from the packet itself coming back. It keeps the latest two generations. */
export class SeenPackets {
  private recent = new Map<number, number>();
  private older = new Map<number, number>();

  check(packet: Packet, from: Address = 0): "new" | "copy" | "looped" {
    // A packet may rightly pass twice: toward a void, and back on a route or a perimeter walk.
    // A walk may even pass several times, but not over the same edge.
    const mode = packet.route ? 1 : packet.perimeter ? 2 : packet.walked ? 3 : 0;
    const key = (packet.stream + packet.sequence + packet.destination + (mode === 2 ? from : 0)) * 4 + mode;
    const hopsThen = this.recent.get(key) ?? this.older.get(key);
    // The shortest loop takes two hops.
    if (hopsThen !== undefined && packet.hops < hopsThen + 2) return "copy";
    if (this.recent.size >= GENERATION_SIZE) [this.older, this.recent] = [this.recent, new Map()];
    this.recent.set(key, packet.hops);
    return hopsThen === undefined ? "new" : "looped";
  }
}
