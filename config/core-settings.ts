import type { AgentSettings, ControllerSettings } from "../protocol/settings.js";
import type { AgentConfig, ControllerConfig } from "./schema.js";

export function agentSettingsOf(config: Omit<AgentConfig, "state.dir">): AgentSettings {
  return {
    rangeM: config["radio.range_m"],
    beaconIntervalMs: config["radio.beacon_interval_ms"],
    crowd: config["radio.crowd"],
    fixedPosition: config["position.fixed"],
    deadReckoningMs: 1000 * config["position.dead_reckoning_s"],
    nextHopRule: config["routing.next_hop"],
    hopLimit: config["routing.hop_limit"],
    flowCapacity: config["routing.flow_capacity"],
    controllerTimeoutMs: config["controller.timeout_ms"],
    reportIntervalMs: 1000 * config["controller.report_interval_s"],
    reiIntervalMs: 1000 * config["rei.interval_s"],
  };
}

export function controllerSettingsOf(config: Omit<ControllerConfig, "state.dir">): ControllerSettings {
  return {
    routingMethod: config["routing.method"],
    reiWeight: config["routing.rei_weight"],
    nodeTimeoutMs: 1000 * config["routing.node_timeout_s"],
    flowIdleMs: 1000 * config["routing.flow_idle_s"],
    flowHardMs: 1000 * config["routing.flow_hard_s"],
  };
}
