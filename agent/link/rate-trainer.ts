// Exercises each new link with tiny frames, one link at a time, and then has a few larger ones timed.
//
// Rate control learns only from frames that it has sent. Until it has, a link runs at the lowest rate, where one full
// frame takes as long as twenty at the highest, and a stream that moves onto it floods the channel. Tiny frames teach it
// just as well. The timings show what kind of radio this is, and one with a single rate is not trained further.
import { AckWish } from "../../protocol/wire/compact.js";
import { length } from "../../support/geometry.js";
import { minBy } from "../../support/numbers.js";
import type { Timer } from "../../support/timers.js";
import type { Context } from "../node/context.js";
import { type Candidates, DENSITY_THRESHOLD } from "./candidates.js";
import type { Neighbor } from "./neighbor.js";
import { Grade, type Link, type NeighborTable } from "./neighbor-table.js";

/** Minstrel tries another rate with one frame in ten, and takes stock every 100 ms. */
const TRAINING = { frames: 40, gapMs: 15 };
/** A radio that is taken for a slow one is not tested again, so a few unlucky frames must not be enough for that. */
const TIMED_FRAMES = { usual: 3, whileSlow: 8 };
const PADDING = Buffer.alloc(700);
const REVIEW_MS = 500;
/** As a share of the range. A longer link is used only where there is no other. */
const WORTH_TRAINING = 0.7;
/** A link that ends sooner would hardly be used after its training. */
const LASTS_MS = 6000;
/** In a convoy, this share of the links will last so long. */
const CONVOY = { share: 2 / 3, lastsMs: 30_000 };
/** A slower stream takes less of the channel at the lowest rate than training would. */
const STREAM_PACKETS_PER_S = 20;
/** A link this short, as a share of the range, shows rate control at its best. A longer one may hide it. */
const CONCLUSIVE_SHARE = 0.35;
/** A radio that gives no timings, or only long links, is not tested for ever. */
const MAX_TESTS = 4;

export class RateTrainer {
  private readonly trained = new WeakSet<Neighbor>();
  private readonly timer: Timer;
  private current: { neighbor: Neighbor; step: number } | undefined;
  private tests = 0;
  /** Sent and forwarded, at the last review. */
  private reviewed = { packets: 0, atMs: 0 };

  constructor(
    private readonly context: Context,
    private readonly neighbors: NeighborTable,
    private readonly candidates: Candidates,
  ) {
    this.timer = context.timers.create(() => (this.current ? this.step(this.current) : this.review()));
    this.timer.after(REVIEW_MS);
  }

  private review(): void {
    const { model, range } = this.neighbors;
    const lengthOf = ({ offset }: Link): number => (offset ? length(offset) : range.usableM / 2);
    const reachM = this.reachM();
    const isStreaming = this.isStreaming();
    const links = reachM > 0 && this.isWanted(isStreaming) ? this.neighbors.links() : [];
    const untrained = links.filter(
      (link) =>
        !this.trained.has(link.neighbor) &&
        !link.neighbor.isWired &&
        (model.isAdaptive || link.neighbor.session.isCompact) &&
        link.grade <= Grade.worthKeeping &&
        link.lifetimeMs >= LASTS_MS &&
        lengthOf(link) <= reachM,
    );
    const next = minBy(untrained, (link) => Math.abs(lengthOf(link) - (model.isAdaptive ? model.bestHopM : 0)));
    if (!next) return this.timer.after(REVIEW_MS);
    this.tests++;
    this.trained.add(next.neighbor);
    this.current = { neighbor: next.neighbor, step: 0 };
    this.timer.after(TRAINING.gapMs * this.context.random.fraction());
  }

  /**
   * In a convoy any link may soon get a stream. In traffic links come and go and few do, so only a node that carries one
   * trains. In a dense crowd its packets must first have shown that the radio has rate control, and in a large one none trains.
   */
  private isWanted(isStreaming: boolean): boolean {
    const { candidates } = this;
    if (candidates.crowd > this.context.settings.crowd) return false;
    if (candidates.isInTraffic) return isStreaming && this.neighbors.model.isAdaptive;
    const links = this.neighbors.links();
    const lasting = links.filter(({ lifetimeMs }) => lifetimeMs >= CONVOY.lastsMs);
    return isStreaming || lasting.length >= CONVOY.share * links.length;
  }

  /** Since the last review. */
  private isStreaming(): boolean {
    const { packetsSent, packetsForwarded } = this.context.statistics.counters;
    const before = this.reviewed;
    this.reviewed = { packets: packetsSent + packetsForwarded, atMs: this.context.now() };
    return 1000 * (this.reviewed.packets - before.packets) > STREAM_PACKETS_PER_S * (this.reviewed.atMs - before.atMs);
  }

  /** The longest link that is worth training now. */
  private reachM(): number {
    const { model, range } = this.neighbors;
    if (model.isAdaptive) return WORTH_TRAINING * range.usableM;
    const conclusiveM = CONCLUSIVE_SHARE * range.usableM;
    if (model.floorMs !== undefined && (model.shortestTimedM <= conclusiveM || !model.isSlow)) return 0;
    if (this.tests >= MAX_TESTS) return 0;
    // After two long links, or where short ones will soon come, only a short one is worth a test.
    return this.tests < MAX_TESTS / 2 && (model.floorMs === undefined || !this.candidates.isDense)
      ? Infinity
      : conclusiveM;
  }

  private step(current: { neighbor: Neighbor; step: number }): void {
    const { session, sender } = current.neighbor;
    const timed = this.neighbors.model.isSlow ? TIMED_FRAMES.whileSlow : TIMED_FRAMES.usual;
    const steps = TRAINING.frames + (session.isCompact ? timed : 0);
    // Everyone in earshot may be training too.
    this.timer.after(
      TRAINING.gapMs * Math.max(1, this.candidates.crowd / DENSITY_THRESHOLD) * (0.5 + this.context.random.fraction()),
    );
    if (current.step++ >= steps || !sender.isHealthy) this.current = undefined;
    else session.sendEmpty();
    if (this.current && current.step > TRAINING.frames)
      session.sendCompact(PADDING, AckWish.prompt, undefined, true, true);
  }
}
