import { isPlaced } from "./greedy.js";
import { HANDFUL, type Strangers } from "../neighbors/strangers.js";
import { type Address, EVERYONE, ipv4Subject, type Subject } from "../../protocol/address.js";
import { FrameType } from "../../protocol/frames/header.js";
import { between, length } from "../../protocol/geometry.js";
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
const FIRST_THOROUGH_RING = RINGS.findIndex((ring) => ring.thorough);
/** Shorter than an IP packet's lifetime, so that each one sees a search. */
const LONGEST_GAP_SOON_MS = 1500;
/** By then a neighbour that has the query has passed it on, or has chosen not to. */
const FOLLOW_UP_MS = 40;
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
const MAX_OVERHEARD = 64;

/** A mend for one silent link, a packet that is short of time, or one that is not. */
export type Need = "nearby" | "soon" | "sometime";

interface Search {
  ring: number;
  sentAtMs: number;
  nextAtMs: number;
}

interface Heard {
  query: Query;
  grade: number;
  /** The neighbours that are known to have it. */
  senders: Set<Address>;
  isHandled: boolean;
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
  private readonly heard = new BoundedMap<number, Heard>(MAX_TRACKED);
  private readonly copies = new BoundedMap<number, number>(MAX_OVERHEARD);
  private readonly budgets = new BoundedMap<Address, TokenBucket>(MAX_TRACKED);
  private readonly rollCalls = new TokenBucket(0.2, 2);

  constructor(
    private readonly context: Context,
    private readonly radio: Radio,
    private readonly neighbors: NeighborTable,
    private readonly strangers: Strangers,
    private readonly peers: Peers,
    private readonly actions: SearchActions,
  ) {}

  /** Sends the next ring if it is due. Packets that wait keep calling this. */
  seek(subject: Subject, need: Need): void {
    const nowMs = this.context.now();
    const search = this.current(subject) ?? { ring: 0, sentAtMs: nowMs, nextAtMs: nowMs };
    if (need === "nearby" && search.ring > 0) return;
    const dueMs = Math.min(search.nextAtMs, need === "soon" ? search.sentAtMs + LONGEST_GAP_SOON_MS : Infinity);
    if (nowMs < dueMs || this.neighbors.size === 0 || !this.takeBudget(this.context.address)) return;
    const ring = Math.min(search.ring, RINGS.length - 1);
    const { hopLimit, waitMs, thorough } = RINGS[ring] as (typeof RINGS)[0];
    this.searches.set(subject, { ring: ring + 1, sentAtMs: nowMs, nextAtMs: nowMs + waitMs });
    this.ask(subject, hopLimit, thorough);
  }

  isLost(subject: Subject): boolean {
    return (this.current(subject)?.ring ?? 0) > FIRST_THOROUGH_RING;
  }

  private current(subject: Subject): Search | undefined {
    const search = this.searches.get(subject);
    return search && this.context.now() - search.nextAtMs <= FORGET_SEARCH_MS ? search : undefined;
  }

  /** Asks every node in reach to answer, so that all their names become known. */
  callRoll(): void {
    if (this.rollCalls.take(this.context.now())) this.ask(EVERYONE, MAX_ROUTE_HOPS, true);
  }

  private ask(subject: Subject, hopLimit: number, thorough: boolean): void {
    const { address, identity, random, statistics } = this.context;
    const id = randomUint(random, 6);
    const query = { id, subject, hopLimit, thorough, path: [address], certificate: identity.certificate.bytes };
    const heard = { query, grade: Grade.reliable, senders: new Set<Address>(), isHandled: true };
    this.heard.set(id, heard);
    statistics.counters.queriesSent++;
    this.spread(query, heard.senders);
  }

  found({ certificate, path }: Peer): void {
    const subjects = [certificate.address, ...(certificate.ipv4 ? [ipv4Subject(certificate.ipv4.address)] : [])];
    for (const search of subjects.flatMap((subject) => this.searches.get(subject) ?? [])) {
      // A destination that was far is probably far still.
      search.ring = (path?.relays.length ?? 0) > 2 ? 1 : 0;
      search.nextAtMs = search.sentAtMs + LEAST_REPEAT_MS;
    }
  }

  /** A new link may have joined two parts of the mesh. In a crowd links come all the time, and mean little. */
  linkAppeared(): void {
    if (this.strangers.crowd > HANDFUL) return;
    for (const search of this.searches.values()) {
      search.nextAtMs = Math.min(search.nextAtMs, search.sentAtMs + NEWS_REPEAT_MS);
    }
  }

  /**
   * A copy from a node that we have no link to. It cannot be trusted, so it only counts toward keeping quiet.
   * Returns true if it asks for us, which makes the sender worth a handshake.
   */
  overhear(bytes: Buffer): boolean {
    const query = decodeQuery(bytes);
    this.copies.set(query.id, (this.copies.get(query.id) ?? 0) + 1);
    return this.isForUs(query) && !this.heard.has(query.id);
  }

  handleQuery(bytes: Buffer, from: Neighbor): void {
    const query = decodeQuery(bytes);
    const link = this.neighbors.link(from.address);
    const earlier = this.heard.get(query.id);
    earlier?.senders.add(from.address);
    if (earlier?.isHandled || !link || link.grade > Grade.marginal || query.path.at(-1) !== from.address) return;
    if (earlier) {
      if (link.grade < earlier.grade) Object.assign(earlier, { query, grade: link.grade });
      return;
    }
    const heard = {
      query,
      grade: link.grade,
      senders: new Set([from.address]),
      isHandled: !this.takeBudget(query.path[0] as Address),
    };
    this.heard.set(query.id, heard);
    if (heard.isHandled) return this.context.statistics.drop("rate-limited");
    if (query.thorough) this.deferTo(query.subject);
    this.context.alarms.create(() => this.act(heard)).after(this.delayMs(query, link));
  }

  /** Another node has searched in vain and is searching everywhere, so we need not do the same at once. */
  private deferTo(subject: Subject): void {
    const search = this.current(subject);
    if (!search || search.ring <= FIRST_THOROUGH_RING) return;
    const nowMs = this.context.now();
    this.searches.set(subject, {
      ring: search.ring,
      sentAtMs: nowMs,
      nextAtMs: nowMs + search.nextAtMs - search.sentAtMs,
    });
  }

  private delayMs(query: Query, link: Link): number {
    const poorMs = link.grade > Grade.worthKeeping ? POOR_LINK_DELAY_MS : 0;
    if (this.isForUs(query) || this.strangers.crowd <= UNICAST_FANOUT + 1) return poorMs;
    // Far neighbours speak first: they reach most new ground, and the near ones can then stay quiet.
    const nearness = link.offset ? 1 - Math.min(1, length(link.offset) / this.neighbors.range.usableM) : 0.5;
    return poorMs + (SPREAD_MS * (nearness + this.context.random.fraction())) / 2;
  }

  private act(heard: Heard): void {
    const { query, senders } = heard;
    heard.isHandled = true;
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
    const bytes = encodeQuery(query);
    const tell = (links: Link[]): void => {
      for (const { neighbor } of links) this.actions.sendToNeighbor(neighbor, PacketKind.query, bytes);
    };
    const hasIt = ({ neighbor: { address } }: Link): boolean => senders.has(address) || query.path.includes(address);
    const audience = this.neighbors.links().filter((link) => link.grade <= Grade.marginal && !hasIt(link));
    const wanted = this.peers.get(query.subject)?.certificate.address;
    const direct = audience.filter((link) => link.neighbor.address === wanted && link.grade <= Grade.worthKeeping);
    if (direct.length > 0) return tell(direct);
    if (audience.length <= (this.strangers.crowd <= HANDFUL ? UNICAST_FANOUT : 1)) return tell(audience);
    const copies = senders.size + (this.copies.get(query.id) ?? 0);
    if (copies < COPIES_TO_STAY_QUIET || (query.thorough && this.strangers.crowd <= this.context.settings.crowd)) {
      this.radio.multicast(FrameType.flood, Buffer.concat([Buffer.of(PacketKind.query), bytes]));
    }
    // Multicast is not retried, and one loss at a gap in the traffic would end the flood there.
    if (query.path.length >= query.hopLimit) return;
    this.context.alarms
      .create(() => tell(leftOut(this.neighbors.links(), hasIt, this.neighbors.range.usableM / 2)))
      .after(FOLLOW_UP_MS);
  }

  private isForUs({ subject }: Query): boolean {
    const { address, ipv4 } = this.context.identity.certificate;
    return subject === address || (ipv4 !== undefined && subject === ipv4Subject(ipv4.address));
  }

  private takeBudget(asker: Address): boolean {
    return this.budgets.obtain(asker, queryBudget).take(this.context.now());
  }
}

/** The far neighbours that lack a query, and to whom nobody that has it is nearer than we are. */
function leftOut(links: Link[], hasIt: (link: Link) => boolean, leastM: number): Link[] {
  const informed = links.filter(hasIt).flatMap((link) => link.offset ?? []);
  const byLength = links.filter(isPlaced).sort((a, b) => a.grade - b.grade || length(b.offset) - length(a.offset));
  return byLength.filter((link) => {
    const { grade, offset } = link;
    if (
      grade > Grade.marginal ||
      length(offset) < leastM ||
      hasIt(link) ||
      informed.some((other) => length(between(other, offset)) < length(offset))
    )
      return false;
    informed.push(offset);
    return true;
  });
}
