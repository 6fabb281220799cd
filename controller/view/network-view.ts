// The controller's picture of the fleet. It is soft state: reports rebuild it, and the stalest node goes first.

import { FRUGAL_REPORT_MS, type Up } from "../../protocol/control/messages.js";
import { type Address, ipv4Subject, isIpv4Subject, type Subject } from "../../protocol/identity/address.js";
import type { Certificate } from "../../protocol/identity/certificate.js";
import { BoundedMap } from "../../support/bounded-map.js";
import { BELIED_MS } from "../../support/radio-map/radio-map.js";
import { SurveyedMap } from "../../support/radio-map/surveyed-map.js";
import { KnownNode } from "./known-node.js";

/** Bounds memory. The node that has been silent for longest is forgotten first. */
const MAX_NODES = 100_000;
/** It outlasts one lost report. */
const FRUGAL_TIMEOUT_MS = 2.5 * FRUGAL_REPORT_MS;

export class NetworkView {
  /** Rises when a fixed node's wires change. */
  wiring = 0;
  readonly radioMap = new SurveyedMap();
  private frugalAtMs = -Infinity;
  private readonly fixedNodes = new Set<KnownNode>();
  private readonly byIpv4 = new BoundedMap<Subject, Address>(MAX_NODES);
  private readonly nodes = new BoundedMap<Address, KnownNode>(MAX_NODES, (_, node) => this.fixedNodes.delete(node));

  constructor(
    readonly now: () => number,
    private readonly nodeTimeoutMs: number,
  ) {}

  get(subject: Subject): KnownNode | undefined {
    return this.nodes.get(isIpv4Subject(subject) ? (this.byIpv4.get(subject) ?? -1) : subject);
  }

  /** The node, if it has reported lately enough to be routed through. */
  live(address: Address): KnownNode | undefined {
    const node = this.nodes.get(address);
    const timeoutMs = Math.max(this.nodeTimeoutMs, node?.isFrugal ? FRUGAL_TIMEOUT_MS : 0);
    return node && this.now() - node.reportedAtMs <= timeoutMs ? node : undefined;
  }

  /** The far end of a reported link, unless it is silent or the link has since gone into a shadow. */
  across(node: KnownNode, address: Address): KnownNode | undefined {
    const other = this.live(address);
    if (!other || this.radioMap.tiles.size === 0) return other;
    const isShadowedAt = (atMs: number): boolean => {
      const [here, there] = [node.motionAt(atMs), other.motionAt(atMs)];
      return !!here && !!there && this.radioMap.isShadowed(here, there, Math.max(node.rangeM, other.rangeM));
    };
    const reportedAtMs = Math.max(node.reportedAtMs, other.reportedAtMs);
    return isShadowedAt(this.now()) && !isShadowedAt(reportedAtMs - BELIED_MS) ? undefined : other;
  }

  /** A frugal node does not report its links, so a path may exist that the view lacks. */
  get hasEveryLink(): boolean {
    return this.now() - this.frugalAtMs > FRUGAL_TIMEOUT_MS;
  }

  /** Undefined if a newer certificate for the same id is known. */
  admit(certificate: Certificate): KnownNode | undefined {
    const node = this.nodes.get(certificate.address) ?? new KnownNode(certificate);
    if (node.certificate.serial > certificate.serial) return undefined;
    node.certificate = certificate;
    this.nodes.set(certificate.address, node);
    if (certificate.ipv4) this.byIpv4.set(ipv4Subject(certificate.ipv4.address), certificate.address);
    return node;
  }

  all(): IterableIterator<KnownNode> {
    return this.nodes.values();
  }

  remove(node: KnownNode): void {
    this.nodes.delete(node.address);
    if (this.fixedNodes.delete(node)) this.wiring++;
  }

  liveFixed(): KnownNode[] {
    return [...this.fixedNodes].filter((node) => node.fixed && this.live(node.address));
  }

  update(node: KnownNode, report: Up<"report">): void {
    const before = node.links;
    const wiresOf = (): string | undefined => node.fixed?.wires.map(({ to }) => to).join();
    const wiresBefore = wiresOf();
    node.update(report, this.now());
    if (node.isFrugal) this.frugalAtMs = this.now();
    if (node.fixed) this.fixedNodes.add(node);
    if (wiresOf() !== wiresBefore) this.wiring++;
    // A link works both ways or not at all, so the far end need not report it too.
    for (const address of before.keys())
      if (!node.links.has(address)) this.nodes.get(address)?.setLink(node.address, undefined);
    for (const [address, quality] of node.links)
      if (!before.has(address)) this.nodes.get(address)?.setLink(node.address, quality);
    this.nodes.set(node.address, node);
  }
}
