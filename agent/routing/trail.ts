// Keeps a packet out of circles. It lists the relays that it has passed, and no hop may lead to one of them or to its
// source, except on the perimeter of a void: by the right-hand rule, or in one retreat from a dead end. A node that the
// retreat passes is listed again, and is then closed to it.
import type { Address } from "../../protocol/identity/address.js";
import { shortAddress } from "../../protocol/wire/beacon.js";
import { type Packet, Retreat } from "../../protocol/wire/packet.js";
import { hasLegs } from "../../protocol/wire/packet-kinds.js";
import type { Choice, RoutedPacket } from "./decision.js";

type Trail = Pick<Packet, "visited" | "retreat">;

const AT_THE_END: Trail = { visited: undefined, retreat: Retreat.unused };

export function leadsBack(packet: RoutedPacket, { neighbor: { address } }: Choice): boolean {
  return address !== packet.destination && timesListed(packet, address) > 0;
}

export function wouldCircle(packet: RoutedPacket, choice: Choice): boolean {
  if (choice.perimeter || !leadsBack(packet, choice)) return false;
  return packet.retreat === Retreat.spent || timesListed(packet, choice.neighbor.address) > 1;
}

/** No seal covers a route, and one that a query's relay has made up would be learnt as the way back. */
export function hasCircularRoute({ route, destination }: Pick<Packet, "route" | "destination">): boolean {
  return route?.some((relay, place) => relay === destination || route.indexOf(relay) < place) === true;
}

/** Whether a retreat has brought the packet back to `own`, from where position has once led it astray. */
export function hasRetreatedTo(packet: RoutedPacket, own: Address): boolean {
  return packet.retreat === Retreat.underWay && timesListed(packet, own) > 0;
}

/** What the packet carries on the chosen hop from the node `own`. */
export function trailAfter(packet: RoutedPacket, choice: Choice, own: Address): Trail {
  // Each member's copy of a group packet may have another way ahead, so one that is for this neighbour keeps its trail.
  if (choice.neighbor.address === packet.destination && !hasLegs(packet.kind)) return AT_THE_END;
  const { visited = [], retreat } = packet;
  const isRetreating = !choice.perimeter && leadsBack(packet, choice);
  // The route out of a dead end may leave the way that the packet came, and join it again.
  const endsRetreat = retreat === Retreat.underWay && choice.method !== "source-route";
  const next = isRetreating ? Retreat.underWay : endsRetreat ? Retreat.spent : retreat;
  if (retreat === Retreat.underWay || timesListed(packet, own) === 0)
    return { visited: [...visited, shortAddress(own)], retreat: next };
  return { visited: next === Retreat.unused ? packet.visited : visited, retreat: next };
}

/** The header names the source, which counts as once. */
function timesListed({ source, visited }: RoutedPacket, address: Address): number {
  let times = Number(address === source);
  for (const listed of visited ?? []) times += Number(listed === shortAddress(address));
  return times;
}
