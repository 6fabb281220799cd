// Settings as the cores take them. config/ makes these from what users write.
import type { LatLon } from "./geometry.js";

export interface AgentSettings {
  rangeM: number;
  /** Between beacons of a moving node with few neighbours. */
  beaconIntervalMs: number;
  /** With more nodes than this in earshot, only some are linked in advance. */
  crowd: number;
  fixedPosition: LatLon | undefined;
  deadReckoningMs: number;
  /** `published` is GPSR_DA as printed: last beacon positions, and no regard for link quality. */
  nextHopRule: "reliable" | "published";
  hopLimit: number;
  flowCapacity: number;
  controllerTimeoutMs: number;
  reportIntervalMs: number;
  reiIntervalMs: number;
}

export interface ControllerSettings {
  routingMethod: "a-star" | "temporal";
  /** The share of TibAR's transition index that comes from REI. */
  reiWeight: number;
  nodeTimeoutMs: number;
  flowIdleMs: number;
  flowHardMs: number;
}
