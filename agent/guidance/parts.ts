import type { Address } from "../../protocol/address.js";
import type { GuidanceUp, RouteEvent } from "../../protocol/guidance.js";
import type { Context } from "../context.js";
import type { Neighbor } from "../neighbors/neighbor.js";
import type { OwnPosition } from "../own-position.js";

/** None of the effects may call back into the core before it returns. */
export interface NavigatorParts {
  context: Pick<Context, "alarms" | "identity" | "random">;
  position: Pick<OwnPosition, "motion">;
  neighbors: { all(): Iterable<Pick<Neighbor, "address" | "peer" | "track">> };
  sendUp(message: GuidanceUp): void;
  isControllerReachable(): boolean;
  /** Sealed, and sent once. */
  sendToNode(address: Address, body: Buffer): void;
  onEvent(event: RouteEvent): void;
}
