/** How a message or a ping from this node ended. */
export interface RoundTrip {
  to: string;
  answered: boolean;
  /** Until the answer came, or until the agent gave up. */
  elapsedMs: number;
}
