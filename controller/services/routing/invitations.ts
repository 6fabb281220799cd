// Asks pairs of nodes to link, when that would open a route that there is not. Packets wait until a link is reported,
// since one that is sent toward a meeting that fails has lost its time, and its one retreat.
import type { Up } from "../../../protocol/control/messages.js";
import type { Address } from "../../../protocol/identity/address.js";
import { BoundedMap } from "../../../support/bounded-map.js";
import { Meetings } from "../../routes/meetings.js";
import type { KnownNode } from "../../view/known-node.js";
import type { ServiceContext } from "../context.js";

/** An invitation is a flow entry with no relay, which every release takes. It ranks below all others. */
const INVITATION = { type: "flow", priority: 1, idleMs: 1000, hardMs: 1000, meets: true } as const;
/** An IP packet's lifetime. */
const WAITS_MS = 2000;
const MAX = { nodes: 4096, waitsPerNode: 32 };

export interface Question {
  asker: KnownNode;
  request: Up<"route">;
}

interface Wait {
  /** All the waits for one question share this. */
  open: { question: Question | undefined; untilMs: number };
  other: Address;
}

export class Invitations {
  private readonly meetings: Meetings;
  private readonly waits = new BoundedMap<KnownNode, Wait[]>(MAX.nodes);

  constructor(private readonly context: ServiceContext) {
    this.meetings = new Meetings(context.view);
  }

  send(question: Question, destination: KnownNode): void {
    const open = { question, untilMs: this.context.now() + WAITS_MS };
    for (const meeting of this.meetings.between(question.asker, destination)) {
      const { node, other } = meeting;
      this.waits.set(node, [...this.waitsOf(node), { open, other: other.address }].slice(-MAX.waitsPerNode));
      if (this.meetings.start(meeting))
        this.context.send(node, { ...INVITATION, destination: other.address, relays: [] });
    }
  }

  /** The questions that have waited for a link that this node now has. An asker's latest stands for its earlier ones. */
  takeAnswerable(node: KnownNode): Question[] {
    const questions = new Map<string, Question>();
    for (const { open, other } of this.waitsOf(node)) {
      const { question } = open;
      if (!question || !node.links.has(other)) continue;
      questions.set([question.asker.address, question.request.source, question.request.destination].join(), question);
      open.question = undefined;
    }
    return [...questions.values()];
  }

  private waitsOf(node: KnownNode): Wait[] {
    return this.waits.get(node)?.filter(({ open }) => open.question && open.untilMs > this.context.now()) ?? [];
  }
}
