// Finds a node, its certificate and a path to it with no controller, by queries in growing rings.
import { type Address, EVERYONE, ipv4Subject, type Subject } from "../../protocol/identity/address.js";
import { MAX_ROUTE_HOPS } from "../../protocol/wire/packet.js";
import { BoundedMap } from "../../support/bounded-map.js";
import { Budgets } from "../../support/budgets.js";
import type { ChannelDelay } from "../link/channel-delay.js";
import type { Peer } from "../node/peers.js";
import type { QueryFlood } from "./query-flood.js";

/** Each ring is tried when the one before has had its time. The last repeats. */
const RINGS = [
  { hopLimit: 2, waitMs: 80, thorough: false },
  { hopLimit: 8, waitMs: 250, thorough: false },
  { hopLimit: MAX_ROUTE_HOPS, waitMs: 1300, thorough: false },
  ...[2000, 4000, 8000].map((waitMs) => ({ hopLimit: MAX_ROUTE_HOPS, waitMs, thorough: true })),
];
/** The longest gap between rings. Shorter than an IP packet's lifetime, so that each one sees a search. */
const LONGEST_GAP_SOON_MS = 1500;
/** After this long with no packet waiting, a search starts again from the smallest ring. */
const FORGET_SEARCH_MS = 10_000;
/** The least gap between two queries for one node: after an answer, and after a new link. */
const MIN_REPEAT_MS = 100;
const NEWS_REPEAT_MS = 1000;
const MAX_SEARCHES = 1024;

/**
 * Why a search is wanted. `nearby`: one link has gone silent, so only the first ring is sent. `soon`: a packet with a
 * short lifetime waits, so rings follow each other closely. `sometime`: the packet can wait for the usual back-off.
 */
export type Need = "nearby" | "soon" | "sometime";

interface Search {
  ring: number;
  sentAtMs: number;
  nextAtMs: number;
}

export class MeshSearch {
  private readonly searches = new BoundedMap<Subject, Search>(MAX_SEARCHES);
  private readonly rollCalls = new Budgets({ perSecond: 0.2, burst: 2 });

  constructor(
    private readonly now: () => number,
    readonly flood: QueryFlood,
    private readonly channel: ChannelDelay,
  ) {}

  /** Sends the next ring if it is due. Packets that wait keep calling this. `via` is the neighbour that brought them. */
  seek(subject: Subject, need: Need, via: Address | undefined): void {
    const nowMs = this.now();
    const search = this.current(subject) ?? { ring: 0, sentAtMs: nowMs, nextAtMs: nowMs };
    // On a busy channel the answer may be late, and another flood would make it later.
    const isCongested = this.channel.isCongested(nowMs);
    const isPressing = need === "soon" && !isCongested;
    const dueMs = Math.min(search.nextAtMs, isPressing ? search.sentAtMs + LONGEST_GAP_SOON_MS : Infinity);
    if (
      nowMs < dueMs ||
      (isCongested && search.ring > 0 && nowMs < search.sentAtMs + LONGEST_GAP_SOON_MS) ||
      (need === "nearby" && search.ring > 0)
    )
      return;
    // In a crowd the middle ring costs nearly as much as the whole mesh.
    const ring = search.ring === 1 && this.channel.isDense ? 2 : Math.min(search.ring, RINGS.length - 1);
    const { hopLimit, waitMs, thorough } = RINGS[ring] as (typeof RINGS)[0];
    if (!this.flood.start(subject, hopLimit, thorough, via)) return;
    this.searches.set(subject, { ring: ring + 1, sentAtMs: nowMs, nextAtMs: nowMs + waitMs });
  }

  /** Asks every node in reach to answer, or every one of a group, so that they become known. */
  callRoll(subject: Subject = EVERYONE): void {
    if (this.rollCalls.take(subject, this.now())) this.flood.start(subject, MAX_ROUTE_HOPS, true, undefined);
  }

  found({ certificate, path }: Peer): void {
    const subjects = [certificate.address, ...(certificate.ipv4 ? [ipv4Subject(certificate.ipv4.address)] : [])];
    for (const search of subjects.flatMap((subject) => this.searches.get(subject) ?? [])) {
      // A destination that was far is probably far still.
      search.ring = (path?.relays.length ?? 0) > 2 ? 1 : 0;
      search.nextAtMs = search.sentAtMs + MIN_REPEAT_MS;
    }
  }

  /** A new link may have joined two parts of the mesh. */
  linkAppeared(): void {
    for (const search of this.searches.values())
      search.nextAtMs = Math.min(search.nextAtMs, search.sentAtMs + NEWS_REPEAT_MS);
  }

  private current(subject: Subject): Search | undefined {
    const search = this.searches.get(subject);
    return search && this.now() - search.nextAtMs <= FORGET_SEARCH_MS ? search : undefined;
  }
}
