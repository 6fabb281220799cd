import { encodeMulticast, type Freshness } from "../../protocol/frames/multicast.js";
import type { Context, Endpoint } from "../context.js";

/** Every frame leaves through here, so that it is counted, and signed if it is for everyone. */
export class Radio {
  private counter = 0;

  constructor(private readonly context: Context) {}

  get freshness(): Freshness {
    return { boot: this.context.boot, counter: this.counter };
  }

  multicast(type: number, body: Buffer): void {
    this.counter++;
    this.context.host.multicast(this.counted(encodeMulticast(this.context.identity, type, this.freshness, body)));
  }

  unicast(frame: Buffer, to: Endpoint): void {
    this.context.host.unicast(this.counted(frame), to);
  }

  private counted(frame: Buffer): Buffer {
    const { counters } = this.context.statistics;
    counters.framesSent++;
    counters.bytesSent += frame.length;
    return frame;
  }
}
