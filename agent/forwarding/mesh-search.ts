import { type Address, EVERYONE, ipv4Subject, type Subject } from "../../protocol/address.js";
import { FrameType } from "../../protocol/frames/header.js";
import { length } from "../../protocol/geometry.js";
import { MAX_ROUTE_HOPS, PacketKind } from "../../protocol/packet.js";
import { randomUint } from "../../protocol/ports.js";
import { decodeQuery, encodeQuery, type Query } from "../../protocol/query.js";
import { BoundedMap } from "../../protocol/support/bounded-map.js";
import { TokenBucket } from "../../protocol/support/token-bucket.js";
import type { Context } from "../context.js";
import type { Neighbor } from "../neighbors/neighbor.js";
import { Grade, type Link, type NeighborTable } from "../neighbors/neighbor-table.js";
import type { Radio } from "../neighbors/radio.js";
import type { Peer, Peers } from "../peers.js";

/** Each ring is tried when the one before has had its time. The last repeats. */
const RINGS = [
  { hopLimit: 2, waitMs: 80, thorough: false },
  { hopLimit: 8, waitMs: 250, thorough: false },
  { hopLimit: MAX_ROUTE_HOPS, waitMs: 500, thorough: false },
  ...[1000, 2000, 4000, 8000].map((waitMs) => ({ hopLimit: MAX_ROUTE_HOPS, waitMs, thorough: true })),
];
const FORGET_SEARCH_MS = 10_000;
const LEAST_REPEAT_MS = 100;
const NEWS_REPEAT_MS = 1000;
/** With this few neighbours to tell, acknowledged unicast is affordable, and it survives loss. */
const UNICAST_FANOUT = 3;
const COPIES_TO_STAY_QUIET = 3;
const SPREAD_MS = 16;
/** A copy over a poor link waits, so that one over good links sets the path. */
const POOR_LINK_DELAY_MS = 30;
const MAX_TRACKED = 1024;

interface Search {
  ring: number;
  sentAtMs: number;
  nextAtMs: number;
}

interface Heard {
  query: Query;
  grade: number;
  senders: Set<Address>;
}

export interface SearchActions {
  sendToNeighbor(neighbor: Neighbor, kind: number, payload: Buffer): void;
  answer(asker: Peer): void;
}

function queryBudget(): TokenBucket {
  return new TokenBucket(10, 30);
}

/** Finds a node, its certificate and a path to it, with no controller and no positions. */
export class MeshSearch {
  private readonly searches = new BoundedMap<Subject, Search>(MAX_TRACKED);
  private readonly heard = new BoundedMap<number, Heard | "done">(MAX_TRACKED);
  private readonly budgets = new BoundedMap<Address, TokenBucket>(MAX_TRACKED);
  private readonly rollCalls = new TokenBucket(0.2, 2);

  constructor(
    private readonly context: Context,
    private readonly radio: Radio,
    private readonly neighbors: NeighborTable,
    private readonly peers: Peers,
    private readonly actions: SearchActions,
  ) {}

  /** Sends the next ring if it is due. Packets that wait keep calling this. */
  seek(subject: Subject): void {
    const nowMs = this.context.now();
    let search = this.searches.get(subject);
    if (!search || nowMs - search.nextAtMs > FORGET_SEARCH_MS) search = { ring: 0, sentAtMs: nowMs, nextAtMs: nowMs };
    if (nowMs < search.nextAtMs || this.neighbors.size === 0 || !this.takeBudget(this.context.address)) return;
    const { hopLimit, waitMs, thorough } = RINGS[Math.min(search.ring, RINGS.length - 1)] as (typeof RINGS)[0];
    this.searches.set(subject, { ring: search.ring + 1, sentAtMs: nowMs, nextAtMs: nowMs + waitMs });
    this.ask(subject, hopLimit, thorough);
  }

  /** Asks every node in reach to answer, so that all their names become known. */
  callRoll(): void {
    if (this.rollCalls.take(this.context.now())) this.ask(EVERYONE, MAX_ROUTE_HOPS, true);
  }

  private ask(subject: Subject, hopLimit: number, thorough: boolean): void {
    const { address, identity, random, statistics } = this.context;
    const id = randomUint(random, 6);
    this.heard.set(id, "done");
    statistics.counters.queriesSent++;
    this.spread(
      { id, subject, hopLimit, thorough, path: [address], certificate: identity.certificate.bytes },
      new Set(),
    );
  }

  found({ certificate, path }: Peer): void {
    const subjects = [certificate.address, ...(certificate.ipv4 ? [ipv4Subject(certificate.ipv4.address)] : [])];
    for (const search of subjects.flatMap((subject) => this.searches.get(subject) ?? [])) {
      // A destination that was far is probably far still.
      search.ring = (path?.relays.length ?? 0) > 2 ? 1 : 0;
      search.nextAtMs = search.sentAtMs + LEAST_REPEAT_MS;
    }
  }

  /** A new link may have joined two parts of the mesh. */
  linkAppeared(): void {
    for (const search of this.searches.values()) {
      search.nextAtMs = Math.min(search.nextAtMs, search.sentAtMs + NEWS_REPEAT_MS);
    }
  }

  handleQuery(bytes: Buffer, from: Neighbor): void {
    const query = decodeQuery(bytes);
    const link = this.neighbors.link(from.address);
    const earlier = this.heard.get(query.id);
    if (earlier === "done" || !link || link.grade > Grade.marginal || query.path.at(-1) !== from.address) return;
    if (earlier) {
      earlier.senders.add(from.address);
      if (link.grade < earlier.grade) Object.assign(earlier, { query, grade: link.grade });
      return;
    }
    if (!this.takeBudget(query.path[0] as Address)) {
      this.heard.set(query.id, "done");
      this.context.statistics.drop("rate-limited");
      return;
    }
    const heard = { query, grade: link.grade, senders: new Set([from.address]) };
    this.heard.set(query.id, heard);
    this.context.alarms.create(() => this.act(heard)).after(this.delayMs(query, link));
  }

  private delayMs(query: Query, link: Link): number {
    const poorMs = link.grade > Grade.worthKeeping ? POOR_LINK_DELAY_MS : 0;
    if (this.isForUs(query) || this.neighbors.size <= UNICAST_FANOUT + 1) return poorMs;
    // Far neighbours speak first: they reach most new ground, and the near ones can then stay quiet.
    const nearness = link.offset ? 1 - Math.min(1, length(link.offset) / this.neighbors.range.usableM) : 0.5;
    return poorMs + (SPREAD_MS * (nearness + this.context.random.fraction())) / 2;
  }

  private act({ query, senders }: Heard): void {
    this.heard.set(query.id, "done");
    const isForUs = this.isForUs(query);
    if (isForUs || query.subject === EVERYONE) {
      const asker = this.peers.learn(query.certificate);
      if (!asker || asker.certificate.address !== query.path[0]) return;
      asker.path = { relays: query.path.slice(1).reverse(), learntAtMs: this.context.now() };
      this.actions.answer(asker);
    }
    if (!isForUs && query.path.length < Math.min(query.hopLimit, MAX_ROUTE_HOPS)) {
      this.spread({ ...query, path: [...query.path, this.context.address] }, senders);
    }
  }

  private spread(query: Query, senders: Set<Address>): void {
    const audience = this.neighbors
      .links()
      .filter(
        ({ grade, neighbor: { address } }) =>
          grade <= Grade.marginal && !senders.has(address) && !query.path.includes(address),
      );
    const wanted = this.peers.get(query.subject)?.certificate.address;
    const direct = audience.filter((link) => link.neighbor.address === wanted && link.grade <= Grade.worthKeeping);
    const chosen = direct.length > 0 ? direct : audience;
    const bytes = encodeQuery(query);
    if (chosen.length <= UNICAST_FANOUT) {
      for (const { neighbor } of chosen) this.actions.sendToNeighbor(neighbor, PacketKind.query, bytes);
    } else if (query.thorough || senders.size < COPIES_TO_STAY_QUIET) {
      this.radio.multicast(FrameType.flood, Buffer.concat([Buffer.of(PacketKind.query), bytes]));
    }
  }

  private isForUs({ subject }: Query): boolean {
    const { address, ipv4 } = this.context.identity.certificate;
    return subject === address || (ipv4 !== undefined && subject === ipv4Subject(ipv4.address));
  }

  private takeBudget(asker: Address): boolean {
    return this.budgets.obtain(asker, queryBudget).take(this.context.now());
  }
}
