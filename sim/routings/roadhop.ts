// The real agent and controller cores, on the simulated channel.
import { ipv6Bytes } from "../../protocol/address.js";
import type { Identity } from "../../protocol/certificate.js";
import { FrameType, UDP_OVERHEAD_BYTES } from "../../protocol/frames/header.js";
import { openUnicast } from "../../protocol/frames/unicast.js";
import { PacketKind } from "../../protocol/packet.js";
import { UserError } from "../../protocol/support/errors.js";
import type { SimPacket } from "../ledger.js";
import type { Site } from "../site.js";
import { VirtualFleet } from "../virtual-fleet.js";
import { type Medium, VirtualNetwork } from "../virtual-network.js";
import { type Router, type Routing, type Stage, UPLINK_OVERHEAD_BYTES } from "./routing.js";
import { SKELETON_KEY, standInSuite } from "./stand-in-crypto.js";

const MARK = Buffer.from("\x01simulated\x02");
const IPV6_AND_UDP_BYTES = 48;
const DATA_KINDS: number[] = [PacketKind.ipv6, PacketKind.message];
const CONTROL_KINDS: Record<number, string> = {
  [PacketKind.receipt]: "receipts",
  [PacketKind.location]: "positions",
  [PacketKind.query]: "searches",
  [PacketKind.controlUp]: "relayed control",
  [PacketKind.controlDown]: "relayed control",
};

function payloadOf({ number, bytes }: SimPacket): Buffer {
  const payload = Buffer.alloc(Math.max(bytes, MARK.length + 4));
  payload.writeUInt32BE(number, MARK.copy(payload));
  return payload;
}

function numberIn(bytes: Buffer): number {
  const start = bytes.indexOf(MARK) + MARK.length;
  return start < MARK.length || start + 4 > bytes.length ? -1 : bytes.readUInt32BE(start);
}

/** What kind of control a frame is, or undefined if it carries data. */
function controlKindOf(frame: Buffer): string | undefined {
  if (frame[1] === FrameType.beacon) return "beacons";
  if (frame[1] === FrameType.flood) return "searches";
  if (frame[1] === FrameType.hello) return "handshakes";
  const body = openUnicast(standInSuite, frame, SKELETON_KEY);
  const kind = body?.packet[0];
  if (kind === undefined) return "acknowledgements";
  return DATA_KINDS.includes(kind) || body?.piece?.index ? undefined : (CONTROL_KINDS[kind] ?? "other");
}

class RoadhopRouting implements Medium {
  private readonly network: VirtualNetwork;
  private readonly fleet: VirtualFleet;
  private readonly sites = new Map<string, Site>();
  private readonly identities = new Map<string, Identity>();

  constructor(private readonly stage: Stage) {
    this.fleet = new VirtualFleet(standInSuite, stage.random);
    this.network = new VirtualNetwork(stage.clock, stage.random, this);
    this.network.uplinkDelayMs = stage.uplinkDelayMs;
    this.network.onUplink = (_node, bytes) => {
      stage.ledger.countControl("uplink", bytes.length + UPLINK_OVERHEAD_BYTES);
      return true;
    };
    if (stage.hasController) {
      this.network.startController(this.fleet.enroll("controller", { role: "controller" }), stage.controllerSettings);
    }
  }

  transmit: Medium["transmit"] = (frame, from, to) => {
    const { ledger, channel } = this.stage;
    const site = this.sites.get(from.name) as Site;
    const controlKind = controlKindOf(frame);
    if (controlKind) ledger.countControl(controlKind, frame.length + UDP_OVERHEAD_BYTES);
    else ledger.carried(numberIn(frame), site, frame.length + UDP_OVERHEAD_BYTES);
    // UDP tells the agent nothing of a failed frame, so there is no `fail` here.
    const arrive = (at: Site): void => this.network.nodes.get(at.id)?.receive(frame, from);
    channel.send(site, { to: to === undefined ? undefined : this.sites.get(to), bytes: frame.length, arrive });
  };

  start(site: Site): Router {
    const { ledger, agentSettings } = this.stage;
    const delivered = (content: Buffer): boolean => {
      ledger.delivered(numberIn(content));
      return true;
    };
    const identity =
      this.identities.get(site.id) ?? this.fleet.enroll(site.id, { role: site.isRsu ? "rsu" : "vehicle" });
    const node = this.network.add(identity, agentSettings, {
      deliverIp: delivered,
      deliverMessage: ({ data }) => delivered(data),
      dropped: (reason, content) => ledger.dropped(numberIn(content), reason, site),
    });
    this.identities.set(site.id, identity);
    this.sites.set(site.id, site);
    const agent = node.start();
    return {
      locate: (fix) => agent.handleFix(fix),
      setCovered(covered) {
        node.covered = covered;
      },
      send: (packet) => {
        if (!this.stage.sendsMessages) return agent.handleIp(this.udpOf(packet));
        try {
          agent.sendMessage(packet.destination, payloadOf(packet), {
            lifetimeMs: packet.expiresAtMs - this.stage.clock.nowMs,
          });
        } catch (error) {
          if (!(error instanceof UserError)) throw error;
          ledger.dropped(packet.number, "store-full", site);
        }
      },
      stop: () => {
        node.powerOff();
        this.network.nodes.delete(site.id);
      },
    };
  }

  private udpOf(packet: SimPacket): Buffer {
    const { fleet } = this.fleet;
    const header = Buffer.alloc(IPV6_AND_UDP_BYTES);
    header.set([0x60, 0, 0, 0, 0, 0, 17, 64]);
    ipv6Bytes(fleet.id, fleet.addressOf(packet.source)).copy(header, 8);
    ipv6Bytes(fleet.id, fleet.addressOf(packet.destination)).copy(header, 24);
    return Buffer.concat([header, payloadOf(packet)]);
  }
}

export const roadhop: Routing = (stage) => {
  const routing = new RoadhopRouting(stage);
  return (site) => routing.start(site);
};
