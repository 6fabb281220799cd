// The core of a controller, fog or central. This file only builds the parts, from the view up to the services.
// A message enters at channels/inbound.ts, and goes to the service that has registered its type.

import type { Randomness } from "../ports/randomness.js";
import type { ControllerSettings } from "../ports/settings.js";
import type { MobilityHistory, RadioMapStore, ReiArchive } from "../ports/storage.js";
import type { ZonePlan } from "../ports/zones.js";
import type { HandoverFigures } from "../protocol/control/between-controllers.js";
import { DEFAULT_ZONE } from "../protocol/control/topics.js";
import type { Identity } from "../protocol/identity/certificate.js";
import type { Timers } from "../support/timers.js";
import { AgentChannels } from "./channels/agent-channels.js";
import { controllerChannel } from "./channels/controller-channel.js";
import { Handlers } from "./channels/handlers.js";
import type { ControllerHost } from "./channels/host.js";
import { Inbound } from "./channels/inbound.js";
import type { HeavyPlanners } from "./planners/heavy-planners.js";
import { BackhaulGraph } from "./routes/backhaul-graph.js";
import { RouteFinder } from "./routes/route-finder.js";
import type { ServiceContext } from "./services/context.js";
import { serveMembers } from "./services/groups/members.js";
import { Sessions } from "./services/groups/sessions.js";
import type { RoadGuidance } from "./services/guidance/road-guidance.js";
import { type GuidanceSetup, serveGuidance } from "./services/guidance/service.js";
import { Attachments } from "./services/handover/attachments.js";
import { FlowPreparer } from "./services/handover/flow-preparer.js";
import { Handovers } from "./services/handover/handovers.js";
import { MoveHistory } from "./services/handover/move-history.js";
import type { Inspector } from "./services/inspection/inspector.js";
import { serveInspection } from "./services/inspection/service.js";
import { RadioMapService } from "./services/radio-map/service.js";
import { serveReports } from "./services/reports/reports.js";
import { serveSummaries } from "./services/reports/summaries.js";
import { Revocations } from "./services/revocations/revocations.js";
import { serveRei } from "./services/routing/rei.js";
import { RouteService } from "./services/routing/route-service.js";
import { newCounters } from "./view/counters.js";
import { NetworkView } from "./view/network-view.js";
import { Central } from "./zones/central.js";
import { downlink } from "./zones/downlink.js";
import type { ZoneContext } from "./zones/federation.js";
import { Fog } from "./zones/fog.js";

export interface ControllerParts {
  identity: Identity;
  settings: ControllerSettings;
  zones: ZonePlan;
  timers: Timers;
  random: Randomness;
  host: ControllerHost;
  archive: ReiArchive;
  history: MobilityHistory & RadioMapStore;
  /** Without them, the quick plans stand. */
  planners?: HeavyPlanners | undefined;
  roads?: GuidanceSetup | undefined;
}

export class Controller {
  readonly context: ServiceContext;
  readonly view: NetworkView;
  readonly counters = newCounters();
  readonly handlers = new Handlers();
  readonly attachments: Attachments;
  readonly preparer: FlowPreparer;
  readonly sessions: Sessions;
  readonly inspector: Inspector;
  readonly revocations: Revocations;
  readonly radioMap: RadioMapService;
  readonly guidance: RoadGuidance | undefined;
  private readonly inbound: Inbound;
  private readonly history: MoveHistory;

  constructor(parts: ControllerParts) {
    const { settings, zones, timers, random, host, archive, planners } = parts;
    const { counters, handlers } = this;
    const { now } = timers;
    const identity = { ...parts.identity, fleet: parts.identity.fleet.fork() };
    const view = new NetworkView(now, settings.nodeTimeoutMs);
    const backhaul = new BackhaulGraph(view);
    const finder = new RouteFinder(view, settings);

    const agents = new AgentChannels(identity, random, view, host);
    const sendToController = controllerChannel(host, settings.zone);
    this.inbound = new Inbound({ identity, settings, view, counters, host, agents, handlers });

    // The handover service counts these, and a fog controller puts them in its summaries.
    const figures: HandoverFigures = { handovers: 0, withFlows: 0, prepared: 0, expected: 0, planned: 0 };
    const base: ZoneContext = { identity, settings, zones, timers, now, view, backhaul, counters, sendToController };
    const federation = settings.zone === DEFAULT_ZONE ? new Central(base, host) : new Fog(base, figures);
    const context = { ...base, federation, handlers, send: downlink(federation, agents, sendToController) };
    this.context = context;
    this.view = view;

    // Each service is given only services that were built before it, so their calls form no cycle.
    this.revocations = new Revocations(context, host);
    this.inspector = serveInspection(context, random);
    const routes = new RouteService(context, finder, this.inspector);
    serveRei(context, archive, finder);
    this.radioMap = new RadioMapService(context, parts.history);
    this.sessions = new Sessions(context, planners);
    serveMembers(context);
    this.guidance = serveGuidance(context, parts.roads);
    this.history = new MoveHistory(parts.history, timers);
    this.attachments = new Attachments(context, this.history, figures);
    this.preparer = new FlowPreparer(context, this.attachments, this.history, this.sessions, planners);
    const handovers = new Handovers(context, this.attachments, this.preparer, this.sessions);
    const { sessions, revocations, guidance, attachments, radioMap } = this;
    const readers = { sessions, revocations, guidance, handovers, attachments, radioMap, routes };
    serveReports(context, archive, readers);
    serveSummaries(context, readers);
  }

  /** `id` is the owner of the topic, which the broker has checked against the client's certificate. */
  handleUplink(id: string, bytes: Buffer): void {
    this.inbound.fromAgent(id, bytes);
  }

  /** The broker lets no node write to the topic that these come from. `sender` is the zone that it vouches for. */
  handleFromController(bytes: Buffer, sender?: string): void {
    this.inbound.fromController(bytes, sender);
  }

  /** Saves what would otherwise be lost with the process. */
  stop(): void {
    this.history.save();
    this.radioMap.save();
  }
}
