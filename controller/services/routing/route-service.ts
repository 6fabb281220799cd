// Answers the agents' questions: where a node is, and which route leads to it over the radio or the backhaul.

import type { Up } from "../../../protocol/control/messages.js";
import type { Address } from "../../../protocol/identity/address.js";
import { distanceM } from "../../../support/geometry.js";
import { clamp } from "../../../support/numbers.js";
import { Budgets } from "../../channels/budgets.js";
import type { Route, RouteFinder } from "../../routes/route-finder.js";
import type { KnownNode } from "../../view/known-node.js";
import type { ServiceContext } from "../context.js";
import { Invitations } from "./invitations.js";

/** Above the entries that a mesh search finds and the rules that are prepared for a handover. */
const FLOW_PRIORITY = 100;
/** An entry lasts this long even if a link is predicted to break sooner, so that the agent does not ask at once. */
const MIN_FLOW_MS = 1000;
/** Wires do not move, and a longer entry outlasts a controller's restart. */
const WIRED_FLOW = { idleMs: 20_000, hardMs: 30_000 };
/** A radio path with more relays than this gives way to the backhaul. */
const MAX_RELAYS_BESIDE_WIRE = 4;
/** Each RSU that is tried costs a route search, so only the nearest few within so many radio ranges are. */
const NEARBY_RSUS = { count: 3, ranges: 10 };
/** Twice what an agent allows itself, so that questions which the network has bunched together still fit. */
const QUESTIONS = { perSecond: 100, burst: 200 };
/**
 * Each search withers the links that it chooses until the model is rebuilt, every 10 s. After about 300, their delays
 * are too large to add up exactly, and no route is found. One asker gets about 210 searches in that time.
 */
const SEARCHES = { perSecond: 15, burst: 60 };

/** Is told of each route that is sent to a node, so that the live map can draw it. */
interface RouteObserver {
  routeInstalled(at: KnownNode, to: Address, route: Pick<Route, "relays" | "isWhole">, forMs: number): void;
}

export class RouteService {
  private readonly questions: Budgets;
  private readonly searches: Budgets;
  private readonly invitations: Invitations;
  /** How many searches the present request has caused. */
  private searched = 0;

  constructor(
    private readonly context: ServiceContext,
    private readonly finder: RouteFinder,
    private readonly inspector: RouteObserver,
  ) {
    this.questions = new Budgets(context.now, QUESTIONS);
    this.searches = new Budgets(context.now, SEARCHES);
    this.invitations = new Invitations(context);
    // A question over budget gets no answer, since "no route" would be believed. The asker then searches the mesh.
    context.handlers.onPassable("locate", (asker, request) => {
      if (this.questions.take(asker)) this.locate(asker, request);
      else context.counters.refused++;
    });
    context.handlers.onPassable("route", (asker, request) => this.answer(asker, request));
  }

  /** A pair that has met may have opened the way for the questions that were refused. */
  handleReport(node: KnownNode): void {
    for (const { asker, request } of this.invitations.takeAnswerable(node)) this.answer(asker, request);
  }

  private answer(asker: KnownNode, request: Up<"route">): void {
    if (!this.questions.take(asker) || !this.searches.has(asker)) return void this.context.counters.refused++;
    this.searched = 0;
    this.route(asker, request);
    this.searches.charge(asker, this.searched);
  }

  /** The finder, for one search that is charged to the asker. */
  private search(): RouteFinder {
    this.searched++;
    return this.finder;
  }

  private locate(asker: KnownNode, request: Up<"locate">): void {
    const { view, federation, counters } = this.context;
    const node = view.get(request.subject);
    counters.lookups++;
    if ((node && federation.isHere(node)) || !federation.passUp(asker, request))
      this.sendLocation(asker, request.subject);
  }

  /** A packet is stuck at `asker`: at a void, at an RSU with no rule for it, or where its destination no longer is. */
  private route(asker: KnownNode, request: Up<"route">): void {
    const { view, federation, backhaul } = this.context;
    const known = view.get(request.destination);
    const destination = known && (federation.isHere(known) || !federation.hasCentral) ? known : undefined;
    if (destination) this.sendLocation(asker, destination.address);
    const isWired = backhaul.isWired(asker);
    if (destination && isWired && this.installWired(asker, request.source, destination)) return;
    const radio = destination && this.search().find(asker, destination);
    const isShort = radio?.isWhole && radio.relays.length <= MAX_RELAYS_BESIDE_WIRE;
    if (!isShort && !isWired && this.leadToBackhaul(asker, request, destination)) return;
    // A link that is only silent may be back in a moment, and needs no invitation then.
    if (destination && !radio && !request.carryMs && !request.detour) this.arrangeMeetings(asker, request, destination);
    if (!radio && federation.passUp(asker, request)) return;
    if (radio) this.install(asker, request, radio);
    else this.refuse(asker, request, destination);
    // The source learns the position and a route, so its next packets keep clear of the void.
    const source = request.source === asker.address || request.carryMs ? undefined : view.live(request.source);
    if (!source || !destination || isWired || (request.detour && !radio)) return;
    this.context.counters.corrections++;
    this.sendLocation(source, destination.address);
    const own = this.search().find(source, destination);
    if (own) this.install(source, request, own);
    else this.refuse(source, request, destination);
  }

  private arrangeMeetings(asker: KnownNode, request: Up<"route">, destination: KnownNode): void {
    this.searched++;
    this.invitations.send({ asker, request }, destination);
  }

  private sendLocation(to: KnownNode, subject: number): void {
    const { view, backhaul, now } = this.context;
    const node = view.get(subject);
    const { lat, lon, eastMps, northMps } = node?.track ?? { lat: 0, lon: 0, eastMps: 0, northMps: 0 };
    const anchor = node && backhaul.anchorOf(node);
    this.context.send(to, {
      type: "location",
      subject,
      certificate: node?.certificate.bytes ?? null,
      motion: node?.track ? { lat, lon, eastMps, northMps } : null,
      ageMs: clamp(Math.round(now() - (node?.reportedAtMs ?? -Infinity)), 0, 2 ** 40),
      ...(anchor && backhaul.isWired(anchor) && { wired: true }),
    });
  }

  /** The fixed node at which `node` meets the wires, and the radio route from it to there. */
  private gatewayOf(node: KnownNode): { gateway: KnownNode; route: Route | undefined } | undefined {
    const { view, backhaul } = this.context;
    const anchor = backhaul.anchorOf(node);
    if (anchor && backhaul.isWired(anchor))
      return { gateway: anchor, route: { relays: [], isWhole: true, lifetimeMs: Infinity } };
    const { track } = node;
    if (!track || !view.live(node.address)) return undefined;
    const nearby = view
      .liveFixed()
      .filter((fixed) => fixed.certificate.role === "rsu" && backhaul.isWired(fixed))
      .map((gateway) => ({ gateway, awayM: gateway.track ? distanceM(gateway.track, track) : Infinity }))
      .filter(({ awayM }) => awayM <= NEARBY_RSUS.ranges * node.rangeM)
      .sort((a, b) => a.awayM - b.awayM)
      .slice(0, NEARBY_RSUS.count);
    for (const { gateway } of nearby) {
      // A summary has no radio links, so the last stretch is left to the zone's own controller.
      const route = node.via ? undefined : this.search().find(node, gateway);
      if (route || node.via) return { gateway, route };
    }
    return undefined;
  }

  private installWired(at: KnownNode, source: Address, destination: KnownNode): boolean {
    const exit = this.gatewayOf(destination)?.gateway;
    const path = exit && exit !== at && this.context.backhaul.path(at, exit);
    if (!path) return false;
    const between = path.slice(1).filter((node) => node !== destination);
    const relays = idsOf(between);
    const isWhole = this.context.backhaul.anchorOf(destination) === exit;
    this.inspector.routeInstalled(at, destination.address, { relays: between, isWhole }, WIRED_FLOW.idleMs);
    const epoch = destination.attachment && { epoch: destination.attachment.epoch };
    this.context.counters.routes++;
    this.context.send(at, {
      type: "flow",
      source,
      destination: destination.address,
      relays,
      priority: FLOW_PRIORITY,
      ...WIRED_FLOW,
      ...epoch,
    });
    return true;
  }

  /** If the destination is in another zone, the RSU asks for its own rule when the packet comes. */
  private leadToBackhaul(asker: KnownNode, request: Up<"route">, destination: KnownNode | undefined): boolean {
    if (this.context.backhaul.links().length === 0 && !request.backhaul) return false;
    const { gateway, route } = this.gatewayOf(asker) ?? {};
    if (!gateway || !route || gateway === destination) return false;
    const goesOn = destination ? this.installWired(gateway, request.source, destination) : request.backhaul;
    if (goesOn)
      this.install(asker, request, {
        ...route,
        isWhole: false,
        relays: route.isWhole ? [...route.relays, gateway] : route.relays,
      });
    return goesOn === true;
  }

  private refuse(
    to: KnownNode,
    { source, destination: address, carryMs, detour }: Up<"route">,
    destination: KnownNode | undefined,
  ): void {
    const { view, federation, counters } = this.context;
    counters.noRoutes++;
    // Only a controller that sees every radio link can say that there is no path, and not for a moment's silence.
    const partitioned = !detour && federation.seesEverything && view.hasEveryLink && view.live(address) !== undefined;
    const carriers = destination && carryMs ? this.search().findCarrier(to, destination, carryMs) : undefined;
    this.context.send(to, {
      type: "no-route",
      destination: address,
      ...(to.fixed && { source }),
      partitioned,
      ...(carriers && { carriers: idsOf(carriers) }),
    });
  }

  private install(at: KnownNode, { source, destination }: Up<"route">, { relays, isWhole, lifetimeMs }: Route): void {
    const { flowIdleMs: idleMs, flowHardMs } = this.context.settings;
    const hardMs = Math.round(clamp(lifetimeMs, MIN_FLOW_MS, flowHardMs));
    this.inspector.routeInstalled(at, destination, { relays, isWhole }, hardMs);
    this.context.counters.routes++;
    this.context.send(at, {
      type: "flow",
      destination,
      ...(at.fixed && { source }),
      relays: idsOf(relays),
      priority: FLOW_PRIORITY,
      idleMs,
      hardMs,
    });
  }
}

function idsOf(nodes: KnownNode[]): string[] {
  return nodes.map((node) => node.certificate.id);
}
