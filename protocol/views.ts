// What an agent tells programs. These shapes are public: fields may be added, never changed or removed.

export interface PositionView {
  lat: number;
  lon: number;
  speedMps: number;
  /** Degrees clockwise from north. */
  headingDeg: number;
  /** Time since the fix that this position comes from. */
  ageMs: number;
}

export interface PositionState {
  /** Null without a current fix. */
  position: PositionView | null;
  /** A dead-reckoned position, for a short time after fixes stop. */
  estimate: PositionView | null;
}

/** `reliable` links are preferred. The others are used only when there is nothing better, or not at all. */
export type LinkState = "reliable" | "leaving" | "weak" | "silent" | "one-way" | "unicast-lost";

export interface NeighborView {
  id: string;
  address: string;
  role: string;
  state: LinkState;
  /** Extrapolated to now. */
  position: { lat: number; lon: number } | null;
  distanceM: number | null;
  speedMps: number | null;
  /** The share of its beacons that we hear, and of ours that it hears, from 0 to 1. */
  quality: { inbound: number; outbound: number };
  /** Null if the link is not predicted to end. */
  lifetimeS: number | null;
  rttMs: number;
  mtu: number;
  lastHeardMs: number;
}

/** A node whose beacons are heard, and that packets are not sent to. */
export interface AvoidedLink {
  id: string | null;
  address: string;
  reason: "one-way" | "unicast-lost" | "no-handshake";
  detail: string;
}

export interface FlowView {
  destination: string;
  /** Null matches every source. */
  source: string | null;
  relays: string[];
  priority: number;
  origin: "controller" | "mesh";
  packets: number;
  bytes: number;
  idleTimeoutS: number;
  expiresInS: number;
}

export interface HostView {
  id: string;
  address: string;
  ipv4: string | null;
}

export interface Status extends HostView, PositionState {
  fleet: string;
  role: string;
  class: string;
  uptimeS: number;
  neighbors: NeighborView[];
  /** Nodes in earshot. In a crowd only some of them are linked as neighbours. */
  heard: number;
  avoided: AvoidedLink[];
  controller: {
    /** The controller can be reached, directly or through `via`. */
    connected: boolean;
    /** The neighbour that carries control messages while this node has no uplink. */
    via: string | null;
    url: string | null;
    /** REI records that the controller has not acknowledged. */
    reiWaiting: number;
  };
  radio: { interfaces: { name: string; up: boolean; mtu: number | null }[]; rangeM: number; usableRangeM: number };
  ip: { device: string | null; mtu: number };
  flows: number;
  /** Packets that wait for a path, messages that wait for a receipt, and messages that wait for a listener. */
  waiting: { packets: number; messages: number; inbox: number };
  counters: Record<string, number>;
  drops: Record<string, number>;
  /** What is wrong now, each with its cause. Empty on a healthy node. */
  problems: { code: string; message: string }[];
}

export type MessagePriority = "urgent" | "normal" | "bulk";

export interface SendOptions {
  /** Which listener gets it, from 0 (the default) to 65535. */
  port?: number;
  /** How long to keep trying; 10 s by default. A longer-lived message is stored, carried, and outlives a restart. */
  lifetimeMs?: number;
  priority?: MessagePriority;
}

export interface Message {
  id: string;
  from: string;
  port: number;
  data: Buffer;
  hops: number;
  /** How long it lay in the inbox before a program listened. */
  waitedMs: number;
}

export interface Receipt {
  id: string;
  to: string;
  delivered: boolean;
  /** Why not: `unknown-destination`, `inbox-full`, or `expired` if no receipt came in time. */
  reason: string | null;
  hops: number | null;
  /** From sending until the receipt came, or until the agent gave up. */
  elapsedMs: number;
}

export interface EchoResult {
  to: string;
  reached: boolean;
  rttMs: number | null;
  hops: number | null;
  /** For a traceroute: each hop, and how its sender chose it. */
  path: { from: string; to: string; method: string }[];
  /** Why it was not reached: a drop reason, or `timeout`. */
  reason: string | null;
  /** The node that dropped it, if that is known. */
  droppedAt: string | null;
}

/** The hops that one link carried in one interval. */
export interface ReiView {
  sender: string;
  receiver: string;
  /** ISO 8601, by the controller's clock. */
  start: string;
  /** The time that the hops took, summed. */
  durationMs: number;
  packets: number;
  bytes: number;
}

export interface ControllerStatus {
  id: string;
  fleet: string;
  role: "controller";
  uptimeS: number;
  broker: { embedded: boolean; url: string; connected: boolean };
  nodes: {
    id: string;
    role: string;
    position: { lat: number; lon: number } | null;
    amdMps: number;
    neighbors: number;
    lastReportS: number;
  }[];
  reiRecords: number;
  counters: Record<string, number>;
  problems: { code: string; message: string }[];
}
