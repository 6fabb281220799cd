import type { Address } from "../../protocol/address.js";
import type { Beacon } from "../../protocol/frames/beacon.js";
import {
  advance,
  between,
  type LatLon,
  length,
  linkLifetimeMs,
  type Motion,
  offset,
  type Track,
  trackOf,
  type Vector,
} from "../../protocol/geometry.js";
import { BoundedMap } from "../../protocol/support/bounded-map.js";
import { minBy } from "../../protocol/support/numbers.js";
import type { Context, Endpoint } from "../context.js";
import type { OwnPosition } from "../own-position.js";
import { Grade, type NeighborTable } from "./neighbor-table.js";

const MAX_STRANGERS = 512;
const BEACONS_TO_FORGET = 3;
const SWEEP_MS = 1000;
/** A link is worth making in advance if it will last this long, and stands for its area until it has this long left. */
const LASTING_MS = 12_000;
const ENDING_MS = 4000;
/** As a share of the range: a link stands for the nodes this near to it. */
const AREA_SHARE = 0.45;
/** With no positions to choose by, this many links keep a crowd joined. */
const BLIND_LINKS = 12;
const INVITE_AGAIN_MS = 2000;
const WORTH_WAITING_MS = 60;

interface Stranger {
  address: Address;
  endpoint: Endpoint;
  track: Track | undefined;
  beacons: number;
  forgetAtMs: number;
  invitedAtMs: number;
}

/**
 * Nodes that are heard and not linked. Linking every pair in a crowd would fill the channel with handshakes,
 * so there only a spread of links is kept, and others are made when a packet needs them.
 * These beacons are not authenticated: they decide whom to challenge, and never where a packet goes.
 */
export class Strangers {
  private readonly heard = new BoundedMap<Address, Stranger>(MAX_STRANGERS);
  private lastInvited: Stranger | undefined;

  constructor(
    private readonly context: Context,
    private readonly position: OwnPosition,
    private readonly neighbors: NeighborTable,
    private readonly challenge: (address: Address, endpoint: Endpoint) => void,
  ) {
    context.alarms.every(SWEEP_MS, () => {
      for (const { address, forgetAtMs } of this.heard.values()) {
        if (forgetAtMs < context.now()) this.heard.delete(address);
      }
    });
  }

  /** All the nodes in earshot, linked or not. */
  get crowd(): number {
    return this.neighbors.size + this.heard.size;
  }

  linked(address: Address): void {
    this.heard.delete(address);
  }

  /** Notes the beacon, and returns whether to link to its sender now. */
  wants(address: Address, endpoint: Endpoint, beacon: Beacon): boolean {
    const nowMs = this.context.now();
    const stranger = this.heard.obtain(address, () => {
      return { address, endpoint, track: undefined, beacons: 0, forgetAtMs: 0, invitedAtMs: -Infinity };
    });
    stranger.endpoint = endpoint;
    stranger.track = beacon.motion && trackOf(beacon.motion, nowMs);
    stranger.forgetAtMs = nowMs + BEACONS_TO_FORGET * beacon.intervalMs;
    // By its second beacon, a node that has just started knows whether it is in a crowd.
    const isRoomForAll = ++stranger.beacons > 1 && this.crowd <= this.context.settings.crowd;
    return isRoomForAll || this.fillsGap(beacon.motion);
  }

  /** Links to the destination, if it is within reach. */
  invite(destination: Address): void {
    const stranger = this.heard.get(destination);
    if (stranger && this.reach(stranger, this.position.motion())) this.challengeOnce(stranger);
  }

  /** At a void, links to a node that is nearer to the target. Returns true while that is worth waiting for. */
  inviteToward(destination: Address, target: LatLon | undefined): boolean {
    const nowMs = this.context.now();
    if (this.heard.size === 0) return false;
    const isAwaited = (stranger: Stranger | undefined): boolean =>
      stranger !== undefined && this.heard.has(stranger.address) && nowMs - stranger.invitedAtMs < WORTH_WAITING_MS;
    if (isAwaited(this.lastInvited)) return true;
    const own = this.position.motion();
    const goal = own && target && offset(own, target);
    const remainingM = (stranger: Stranger): number => {
      // One that has ignored a challenge is not waited for twice in a row.
      if (nowMs - stranger.invitedAtMs < INVITE_AGAIN_MS) return Infinity;
      if (stranger.address === destination) return -1;
      const place = goal && this.reach(stranger, own);
      return goal && place ? length(between(place, goal)) : Infinity;
    };
    const best = minBy(this.heard.values(), remainingM);
    if (!best || remainingM(best) >= (goal ? length(goal) : 0)) return false;
    this.challengeOnce(best);
    return true;
  }

  private challengeOnce(stranger: Stranger): void {
    if (this.context.now() - stranger.invitedAtMs < INVITE_AGAIN_MS) return;
    stranger.invitedAtMs = this.context.now();
    this.lastInvited = stranger;
    this.challenge(stranger.address, stranger.endpoint);
  }

  /** Where the stranger is, if a link to it would hold for a while. */
  private reach({ track }: Stranger, own: Motion | undefined): Vector | undefined {
    const theirs = own && track && advance(track, this.context.now() - track.atMs);
    return own && theirs && linkLifetimeMs(own, theirs, this.neighbors.range.usableM) > ENDING_MS / 2
      ? offset(own, theirs)
      : undefined;
  }

  private fillsGap(theirs: Motion | undefined): boolean {
    const own = this.position.motion();
    if (!own || !theirs) return this.neighbors.size < BLIND_LINKS;
    const rangeM = this.neighbors.range.usableM;
    const place = offset(own, theirs);
    let nearestM = Infinity;
    for (const link of this.neighbors.links()) {
      if (!link.offset || link.grade > Grade.marginal || link.lifetimeMs < ENDING_MS) continue;
      nearestM = Math.min(nearestM, length(between(link.offset, place)));
    }
    // If no link of ours is nearer to it than we are, we may be its only way into the mesh.
    if (nearestM >= length(place) && length(place) > (AREA_SHARE * rangeM) / 2) return true;
    return (
      (nearestM > AREA_SHARE * rangeM && linkLifetimeMs(own, theirs, rangeM) >= LASTING_MS) || nearestM === Infinity
    );
  }
}
