import type { ControllerContext } from "./context.js";

/** Keeps the newest revocation list, and trades it with the nodes and controllers that have another. */
export class Revocations {
  constructor(private readonly context: ControllerContext) {}

  get number(): number {
    return this.context.identity.fleet.revoked.number;
  }

  learn(list: Buffer): "news" | "known" | "forged" {
    const { identity, view, host, send } = this.context;
    const outcome = identity.fleet.learnRevocations(list);
    if (outcome !== "news") return outcome;
    for (const node of [...view.all()]) {
      // The others ask with their next reports, but an RSU spreads it over the mesh at once.
      if (!node.via && (node.fixed || identity.fleet.isRevoked(node.certificate)))
        send(node, { type: "revocations", list });
      if (identity.fleet.isRevoked(node.certificate)) view.remove(node);
    }
    host.revoked(list);
    return outcome;
  }

  /** `reply` gets our list, if the other side's `number` shows that one of us lacks the other's. */
  compare(number: number, reply: (message: { type: "revocations"; list: Buffer }) => void): void {
    if (number !== this.number) reply({ type: "revocations", list: this.context.identity.fleet.revoked.bytes });
  }
}
