// Who may ask. With no token, only this machine may, and no other site's page in its browser.
import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { BlockList, isIP } from "node:net";

/** A request that gets no answer but its status and the cause. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

export function isLoopback(host: string): boolean {
  const family = isIP(host);
  return family === 0 ? host.toLowerCase() === "localhost" : LOOPBACK.check(host, family === 6 ? "ipv6" : "ipv4");
}

/** Another site can point its own name at 127.0.0.1, so the name must be ours. Any port will do, for SSH tunnels. */
export function checkHost({ host = "" }: IncomingHttpHeaders): void {
  if (!isLoopback(host.replace(/:\d+$/, "").replace(/^\[(.*)\]$/, "$1")))
    throw new Refusal(403, "Without http.token, this answers only to localhost and loopback addresses.");
}

export function checkOrigin({ host, origin, "sec-fetch-site": site = "none" }: IncomingHttpHeaders): void {
  const isOurs = origin === undefined || (URL.canParse(origin) && new URL(origin).host === host?.toLowerCase());
  if (!isOurs || (site !== "none" && site !== "same-origin"))
    throw new Refusal(403, "Other sites' pages may not ask this.");
}

export function checkToken({ authorization = "" }: IncomingHttpHeaders, token: string): void {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  if (!timingSafeEqual(digest(/^Bearer +(\S+)$/i.exec(authorization)?.[1] ?? ""), digest(token)))
    throw new Refusal(401, 'Send the value of http.token as "Authorization: Bearer TOKEN".');
}
