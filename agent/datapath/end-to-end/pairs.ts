// The keys that we and one peer have made from an ephemeral key of each. Each pair of them seals one stream each way.

import type { CryptoSuite } from "../../../protocol/identity/crypto.js";
import { type DuplexKeys, KEY_AGE_MS } from "../../../protocol/identity/handshake-keys.js";
import type { Opening } from "../../../protocol/wire/opening.js";
import { type Missed, SeenSequences, SendStream } from "./streams.js";

/** Older ones are kept for the packets that are still on their way. Offers can be replayed, so those have their own room. */
const KEPT = { confirmed: 3, unconfirmed: 2 };
/** Longer than the lifetime of any packet that is not carried. */
const IN_FLIGHT_MS = 60_000;
/** The peer does not keep the secret of an unanswered offer for ever. */
const UNCONFIRMED_MS = 30_000;
const STREAM_LABEL = Buffer.from("stream");

export class Pair {
  readonly sending: SendStream;
  readonly receivedId: number;
  readonly receiveKey: Buffer;
  readonly seen = new SeenSequences();
  /** What our packets must say until one of the peer's shows that it has these keys. Undefined from then on. */
  answer: { ephemeral: Buffer; number: number; offer: Buffer; isRefusal: boolean } | undefined;

  constructor(
    crypto: CryptoSuite,
    { send, receive }: DuplexKeys,
    /** The peer's opening. */
    readonly theirs: Pick<Opening, "boot" | "uptimeMs" | "number">,
    readonly madeAtMs: number,
  ) {
    const idOf = (key: Buffer): number => crypto.derive(key, STREAM_LABEL).readUIntBE(0, 6);
    this.sending = new SendStream(idOf(send), send);
    this.receivedId = idOf(receive);
    this.receiveKey = receive;
  }

  /** Late by the time that the peer's opening took to come. */
  get peerStartedAtMs(): number {
    return this.madeAtMs - this.theirs.uptimeMs;
  }

  /** Either sign alone may mislead: a peer that has lost its disk counts from the start, and an opening may be held up. */
  isOfRunBefore(other: Pair): boolean {
    const [{ boot, number }, theirs] = [this.theirs, other.theirs];
    return boot !== theirs.boot && number < theirs.number && this.peerStartedAtMs < other.peerStartedAtMs;
  }
}

export class Pairs {
  private chosen: Pair | undefined;
  /** The one that was made or last used longest ago comes first. */
  private all: Pair[] = [];

  get isEmpty(): boolean {
    return this.all.length === 0;
  }

  /** The one to send under. */
  current(nowMs: number): Pair | undefined {
    const { chosen } = this;
    const usableMs = chosen?.answer ? UNCONFIRMED_MS : KEY_AGE_MS.erase - IN_FLIGHT_MS;
    return chosen && nowMs - chosen.madeAtMs < usableMs && !chosen.sending.isSpent ? chosen : undefined;
  }

  receiving(stream: number): Pair | undefined {
    return this.chosen?.receivedId === stream ? this.chosen : this.all.find(({ receivedId }) => receivedId === stream);
  }

  /** When both ends offer at once, the peer may go on with an older pair, which newer ones must not push out. */
  noteUse(pair: Pair): void {
    if (this.all.at(-1) !== pair) this.all = [...this.all.filter((other) => other !== pair), pair];
  }

  /** Our answer to this offer, if the peer has yet to show that it came. */
  answering(offer: Buffer): Pair | undefined {
    return this.all.find(({ answer }) => answer?.offer.equals(offer));
  }

  add(pair: Pair): void {
    const alike = this.all.filter((other) => !other.answer === !pair.answer && other !== this.chosen);
    const excess = alike.slice(0, 1 - (pair.answer ? KEPT.unconfirmed : KEPT.confirmed));
    this.all = [...this.all.filter((other) => !excess.includes(other)), pair];
  }

  /** Returns what the peer has missed, if it has restarted since the last pair. */
  choose(pair: Pair): Missed | undefined {
    const last = this.chosen;
    // A late packet from before a restart would otherwise look like another restart, and packets would go twice.
    if (last && pair.isOfRunBefore(last)) return undefined;
    this.chosen = pair;
    if (!last || last.theirs.boot === pair.theirs.boot) return undefined;
    return { stream: last.sending.id, sinceMs: pair.peerStartedAtMs };
  }

  eraseOld(nowMs: number): void {
    this.all = this.all.filter(({ madeAtMs }) => nowMs - madeAtMs < KEY_AGE_MS.erase);
    if (this.chosen && !this.all.includes(this.chosen)) this.chosen = undefined;
  }
}
