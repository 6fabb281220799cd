import type { Installation } from "../../config/installed.js";

/** `warn` may be right for the moment, such as no neighbour in range. `skip` could not or need not be checked. */
export type Result = "ok" | "warn" | "fail" | "skip";

export interface Finding {
  result: Result;
  detail: string;
  mend: string | null;
}

/** What the checks know of a daemon. */
export interface Subject<Values, State> {
  values: Values;
  /** Set if these are the settings of a systemd service, or the defaults that it would have. */
  service: Installation | undefined;
  /** Set if the daemon runs and this user may ask it. */
  status: State | undefined;
}

export const ok = (detail: string): Finding => ({ result: "ok", detail, mend: null });
export const warn = (detail: string, mend: string): Finding => ({ result: "warn", detail, mend });
export const fail = (detail: string, mend: string): Finding => ({ result: "fail", detail, mend });
export const skip = (detail: string, mend: string | null = null): Finding => ({ result: "skip", detail, mend });

export const USE_SUDO = 'Run "sudo roadhop doctor".';

/** For messages from elsewhere, whose first sentence is the cause and whose others are the mend. */
export function failWith(message: string, fallbackMend: string): Finding {
  const [, detail = message, mend = fallbackMend] = message.match(/^(.*?\.) ([A-Z].*)$/s) ?? [];
  return fail(detail, mend);
}

/** Undefined if `promise` has not settled in time. */
export function within<T>(limitMs: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), limitMs);
  });
  return Promise.race([promise, late]).finally(() => clearTimeout(timer));
}
