// Finds meetings: pairs of nodes that should be in reach of each other, and whose link would join two parts of the mesh.
// Beacons find such a link late, and in a crowd its ends may see no reason to make it.

import Flatbush from "flatbush";
import { BoundedMap } from "../../support/bounded-map.js";
import { displace, distanceM, type Motion } from "../../support/geometry.js";
import { append } from "../../support/lists.js";
import type { KnownNode } from "../view/known-node.js";
import type { NetworkView } from "../view/network-view.js";

/** The spatial index is rebuilt this often. It is searched to twice the range, so it may be a little stale. */
const INDEX_MS = 500;
/** A link still carries packets a little beyond the range that its ends report. */
const REACH = 1.25;
/** The gaps that may lie between the two ends, and how many pairs try each at once. */
const MAX = { gaps: 4, pairsPerGap: 3 };
/** A pair tries for this long. Each failure makes it count as so much further apart, until it is forgotten. */
const TRY = { forMs: 700, penalty: 1.15, rememberedMs: 5000 };
const MAX_REMEMBERED = 4096;

export interface Meeting {
  node: KnownNode;
  other: KnownNode;
  /** As a share of the range. */
  length: number;
}

/** Nodes that reported links join, and the meetings through which the search came to them. */
interface Part {
  nodes: KnownNode[];
  meetings: Meeting[];
}

export class Meetings {
  private placed: { node: KnownNode; motion: Motion }[] = [];
  private index: Flatbush | undefined;
  private indexedAtMs = -Infinity;
  private readonly tries = new BoundedMap<number, { count: number; atMs: number }>(MAX_REMEMBERED);

  constructor(private readonly view: NetworkView) {}

  /** The likeliest meetings over the fewest gaps between two nodes. Empty if none would join them. */
  between(source: KnownNode, destination: KnownNode): Meeting[] {
    if (!this.mayMeet(source) || !this.mayMeet(destination)) return [];
    const partOf = new Map<KnownNode, Part>();
    const ends = [source, destination].map((end) => partOf.get(end) ?? this.partWith(end, partOf));
    // One end is mostly an island, whose few nodes are soon looked at.
    const [first, last] = ends.sort((a, b) => a.nodes.length - b.nodes.length) as [Part, Part];
    let front = [first];
    const reached = new Set(front);
    for (let gaps = 0; gaps < MAX.gaps && !reached.has(last); gaps++) {
      const ways = new Map<Part, Meeting[]>();
      for (const node of front.flatMap(({ nodes }) => nodes)) {
        for (const meeting of this.meetingsOf(node, (other) => !reached.has(partOf.get(other) as Part)))
          append(ways, partOf.get(meeting.other) ?? this.partWith(meeting.other, partOf), meeting);
      }
      for (const [part, meetings] of ways) {
        const best = meetings.sort((a, b) => a.length - b.length)[0] as Meeting;
        const before = partOf.get(best.node) as Part;
        const alike = meetings.filter(({ node }) => partOf.get(node) === before);
        part.meetings = [...before.meetings, ...alike.slice(0, MAX.pairsPerGap)];
        reached.add(part);
      }
      front = [...ways.keys()];
    }
    return last.meetings;
  }

  /** Returns false if the pair is trying already. */
  start({ node, other }: Meeting): boolean {
    const nowMs = this.view.now();
    const key = node.address + other.address;
    if (nowMs - (this.tries.get(key)?.atMs ?? -Infinity) < TRY.forMs) return false;
    this.tries.set(key, { count: this.failures(key) + 1, atMs: nowMs });
    return true;
  }

  /** Only a node that reports its radio links here. Any other would look cut off, whatever links it has. */
  private mayMeet({ address, certificate, isFrugal, via }: KnownNode): boolean {
    return this.view.live(address) !== undefined && certificate.role !== "server" && !isFrugal && via === undefined;
  }

  private failures(key: number): number {
    const { count = 0, atMs = -Infinity } = this.tries.get(key) ?? {};
    const agoMs = this.view.now() - atMs;
    return agoMs > TRY.rememberedMs ? 0 : count - Number(agoMs < TRY.forMs);
  }

  private partWith(first: KnownNode, partOf: Map<KnownNode, Part>): Part {
    const part: Part = { nodes: [first], meetings: [] };
    partOf.set(first, part);
    for (const node of part.nodes) {
      for (const address of node.links.keys()) {
        const other = partOf.has(this.view.get(address) as KnownNode) ? undefined : this.view.across(node, address);
        if (!other) continue;
        partOf.set(other, part);
        part.nodes.push(other);
      }
    }
    return part;
  }

  private meetingsOf(node: KnownNode, isWanted: (other: KnownNode) => boolean): Meeting[] {
    const nowMs = this.view.now();
    const here = node.motionAt(nowMs);
    if (!here) return [];
    const { radioMap } = this.view;
    const corner = displace(here, { x: 2 * node.rangeM, y: 2 * node.rangeM });
    const near = this.indexed()?.search(2 * here.lon - corner.lon, 2 * here.lat - corner.lat, corner.lon, corner.lat);
    return (near ?? []).flatMap((place) => {
      const other = this.placed[place]?.node;
      const there = other && isWanted(other) && other.motionAt(nowMs);
      if (!other || !there) return [];
      const rangeM = Math.max(node.rangeM, other.rangeM);
      if (distanceM(here, there) > REACH * rangeM || radioMap.isShadowed(here, there, rangeM)) return [];
      const penalty = TRY.penalty ** this.failures(node.address + other.address);
      return { node, other, length: (penalty * radioMap.likelyM(here, there)) / rangeM };
    });
  }

  private indexed(): Flatbush | undefined {
    const nowMs = this.view.now();
    if (nowMs - this.indexedAtMs < INDEX_MS) return this.index;
    this.indexedAtMs = nowMs;
    this.placed = [...this.view.all()].flatMap((node) => {
      const motion = this.mayMeet(node) && node.motionAt(nowMs);
      return motion ? { node, motion } : [];
    });
    this.index = this.placed.length > 0 ? new Flatbush(this.placed.length) : undefined;
    for (const { motion } of this.placed) this.index?.add(motion.lon, motion.lat);
    this.index?.finish();
    return this.index;
  }
}
