import { once } from "node:events";
import { createServer, type TLSSocket } from "node:tls";
import { Aedes, type Client } from "aedes";
import type { HostPort } from "../config/setting.js";
import type { TlsFiles } from "../controller-link/broker-connection.js";
import { codeOf, messageOf, UserError } from "../protocol/support/errors.js";
import { TOPIC_ROOT } from "../protocol/topics.js";
import { CONTROLLER_ID } from "./fleet/roster.js";

/** The same rules as the Mosquitto access list in config/templates.ts. */
function mayUse(fleetId: string, name: string, topic: string, access: "read" | "write"): boolean {
  const root = `${TOPIC_ROOT}/${fleetId}/`;
  if (!topic.startsWith(root)) return false;
  if (name === CONTROLLER_ID) return true;
  const withinZone = topic.slice(root.length).replace(/^[^/]+\//, "");
  const own = (channel: string): string => `node/${name}/${channel}`;
  return (access === "write" ? [own("up"), own("health")] : [own("down"), own("health"), "controller"]).includes(
    withinZone,
  );
}

/** An MQTT broker that admits the fleet's certificates, and confines each to its own topics. */
export async function startBroker(
  fleetId: string,
  listen: HostPort,
  tls: TlsFiles,
): Promise<{ close(): Promise<void> }> {
  const names = new WeakMap<object, string>();
  const nameOf = (client: Client | null): string => (client && names.get(client)) ?? "";
  const broker = await Aedes.createBroker({
    preConnect(client, packet, done) {
      const name = String((client.conn as TLSSocket).getPeerCertificate().subject?.CN);
      names.set(client, name);
      // A client evicts any other with its id, so ids are kept apart by certificate.
      packet.clientId = `${name}/${packet.clientId}`;
      packet.clean = true;
      done(null, true);
    },
    authorizePublish: (client, { topic }, done) =>
      done(mayUse(fleetId, nameOf(client), topic, "write") ? null : new Error("not yours")),
    authorizeSubscribe: (client, subscription, done) =>
      done(null, mayUse(fleetId, nameOf(client), subscription.topic, "read") ? subscription : null),
  });
  const server = createServer(
    { key: tls.key, cert: tls.cert, ca: tls.ca, requestCert: true, noDelay: true, handshakeTimeout: 10_000 },
    (socket) => broker.handle(socket),
  );
  const close = (): Promise<void> => {
    server.close();
    return new Promise((resolve) => broker.close(resolve));
  };
  try {
    // With no host, Node takes every address of both families, and copes with a kernel that lacks IPv6.
    await once(server.listen(listen.port, listen.host === "::" ? undefined : listen.host), "listening");
  } catch (error) {
    await close();
    if (codeOf(error) !== "EADDRINUSE")
      throw new UserError(`The broker cannot listen: ${messageOf(error)}. Check broker.listen.`);
    throw new UserError(
      `Port ${listen.port} is in use. Set broker.listen to another, or controller.url to the broker that holds it.`,
    );
  }
  return { close };
}
