// The files that `init` and `enroll` write.
import { resolve } from "node:path";
import type { Role } from "../protocol/certificate.js";
import { TOPIC_ROOT } from "../protocol/topics.js";
import { SETTINGS_FORMAT } from "./schema.js";

export function agentToml(id: string, role: Role, brokerUrl: string): string {
  return `# Roadhop settings for ${id}. Relative paths start from this folder.
format = ${SETTINGS_FORMAT}

[radio]
interface = "wlan0"
range_m = 250

[position]
gpsd = "127.0.0.1:2947"
# fixed = [44.4938, 11.3426]  # latitude, longitude${role === "rsu" ? ": set this for an RSU that has no receiver" : ""}

[controller]
url = ${JSON.stringify(brokerUrl)}  # "none" runs without a broker
`;
}

export function controllerToml(port: number): string {
  return `# Roadhop controller settings. Relative paths start from this folder.
format = ${SETTINGS_FORMAT}
daemon = "controller"

[controller]
url = "embedded"  # or an outside broker, such as "mqtts://127.0.0.1:${port}"

[broker]
listen = "[::]:${port}"  # the embedded broker, on every IPv4 and IPv6 address
`;
}

export function mosquittoConf(brokerDir: string, port: number): string {
  return `# Mosquitto in place of the embedded broker. Its user must be able to read these files.
listener ${port}
cafile ${resolve(brokerDir, "authority.crt")}
certfile ${resolve(brokerDir, "tls.crt")}
keyfile ${resolve(brokerDir, "tls.key")}
require_certificate true
use_identity_as_username true
allow_anonymous false
acl_file ${resolve(brokerDir, "mosquitto.acl")}
max_packet_size 131072
set_tcp_nodelay true
`;
}

export function mosquittoAcl(fleetId: string, controllerId: string): string {
  const zones = `${TOPIC_ROOT}/${fleetId}/+`;
  return `# %u is the name in the client's certificate.
pattern write ${zones}/node/%u/up
pattern read ${zones}/node/%u/down
pattern readwrite ${zones}/node/%u/health
pattern read ${zones}/controller

user ${controllerId}
topic readwrite ${TOPIC_ROOT}/${fleetId}/#
`;
}
