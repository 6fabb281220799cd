import { createPrivateKey, generateKeyPairSync, type KeyObject } from "node:crypto";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import * as v from "valibot";
import { parseBrokerUrl } from "../../config/setting.js";
import { agentToml, controllerToml, mosquittoAcl, mosquittoConf } from "../../config/templates.js";
import { addressOf, checkId, fleetIdOf, formatIpv4, parseIpv4 } from "../../protocol/address.js";
import { type Certificate, type Claims, type Ipv4Assignment, issueCertificate } from "../../protocol/certificate.js";
import { sodiumSuite } from "../../protocol/crypto.js";
import { UserError } from "../../protocol/support/errors.js";
import { certificateToPem, KeyFile, loadIdentity, meshKeyPair, readKeyFile } from "./key-files.js";
import { authorityDir, CONTROLLER_ID, loadRoster, rosterDir } from "./roster.js";
import { type Issuer, issueX509, type Usage } from "./x509.js";

export const DEFAULT_BROKER_URL = "mqtts://127.0.0.1:8883";
const FleetFile = v.object({ format: v.literal(1), url: v.string() });

interface Authority extends Issuer {
  certificatePem: string;
}

/** With `replace`, what is left out stays as it was. */
export interface Enrolment extends Partial<Pick<Claims, "role" | "priorityClass">> {
  id: string;
  fleetDir: string;
  outDir: string;
  /** `address/prefix`. */
  ipv4?: string | undefined;
  url?: string | undefined;
  replace?: boolean | undefined;
}

/** Returns the fleet's id. */
export async function initFleet(dir: string, url: string = DEFAULT_BROKER_URL): Promise<string> {
  const parsed = checkUrl(url);
  const existing = [authorityDir(dir), join(dir, "controller.toml"), join(dir, "keys"), join(dir, "broker")].find(
    existsSync,
  );
  if (existing)
    throw new UserError(`${existing} exists, and a new fleet would replace its keys. Choose another folder.`);
  const key = newKey();
  const issuer = issuerOf(key);
  const authority = { ...issuer, certificatePem: await issueX509(issuer, issuer.name, key, { kind: "authority" }) };
  const fleetId = fleetIdOf(meshKeyPair(key).publicKey);
  const port = Number(parsed?.port || 8883);

  mkdirSync(rosterDir(dir), { recursive: true });
  writeSecret(join(authorityDir(dir), "authority.key"), key);
  write(join(authorityDir(dir), KeyFile.authority), authority.certificatePem);
  write(join(authorityDir(dir), "fleet.json"), `${JSON.stringify({ format: 1, url }, null, 2)}\n`);
  await writeKeys(authority, join(dir, "keys"), {
    id: CONTROLLER_ID,
    role: "controller",
    priorityClass: "normal",
    serial: 1,
  });

  const brokerDir = join(dir, "broker");
  const hosts = [...new Set(["localhost", "127.0.0.1", parsed?.hostname.replace(/^\[|\]$/g, "") ?? "localhost"])];
  await writeTls(authority, brokerDir, "Roadhop broker", { kind: "server", hosts });
  write(join(brokerDir, "mosquitto.conf"), mosquittoConf(brokerDir, port));
  write(join(brokerDir, "mosquitto.acl"), mosquittoAcl(fleetId, CONTROLLER_ID));
  write(join(dir, "controller.toml"), controllerToml(port));
  return fleetId;
}

export async function enroll(request: Enrolment): Promise<{ certificate: Certificate; fleetId: string; url: string }> {
  const { id, fleetDir, outDir, replace } = request;
  if (checkId(id).toLowerCase() === CONTROLLER_ID)
    throw new UserError(`"${id}" is the controller's name. Choose another id.`);
  const { fleetId, nodes } = loadRoster(fleetDir);
  const earlier = nodes.find((node) => node.address === addressOf(fleetId, id));
  if (earlier && earlier.id.toLowerCase() !== id.toLowerCase()) {
    throw new UserError(`By a rare chance "${id}" would get the address of "${earlier.id}". Choose another id.`);
  }
  if (earlier && !replace)
    throw new UserError(
      `"${earlier.id}" is already enrolled. Choose another id, or add --replace to give it new keys.`,
    );
  const { role = earlier?.role ?? "vehicle", priorityClass = earlier?.priorityClass ?? "normal" } = request;
  const keysDir = join(outDir, "keys");
  if (existsSync(join(keysDir, KeyFile.meshKey))) {
    const owner = loadIdentity(keysDir).certificate;
    if (owner.address !== earlier?.address)
      throw new UserError(`${outDir} already holds the keys of "${owner.id}". Choose another --out.`);
  }
  const ipv4 =
    request.ipv4 === undefined
      ? earlier?.ipv4
      : checkIpv4(
          request.ipv4,
          nodes.filter((node) => node !== earlier),
        );
  const url =
    request.url ??
    readKeyFile(join(authorityDir(fleetDir), "fleet.json"), (text) => v.parse(FleetFile, JSON.parse(text))).value.url;
  checkUrl(url);

  const authority = {
    ...issuerOf(readKeyFile(join(authorityDir(fleetDir), "authority.key"), createPrivateKey).value),
    certificatePem: readKeyFile(join(authorityDir(fleetDir), KeyFile.authority), String).pem,
  };
  await writeKeys(authority, keysDir, { id, role, priorityClass, ipv4, serial: (earlier?.serial ?? 0) + 1 });
  const { certificate } = loadIdentity(keysDir);
  // New keys leave the settings as their owner had them.
  if (!existsSync(join(outDir, "roadhop.toml"))) write(join(outDir, "roadhop.toml"), agentToml(id, role, url));
  write(join(rosterDir(fleetDir), `${id.toLowerCase()}.cert`), certificateToPem(certificate.bytes));
  return { certificate, fleetId, url };
}

function checkUrl(url: string): URL | undefined {
  const parsed = parseBrokerUrl(url);
  if (parsed || url === "none") return parsed;
  throw new UserError(`--url ${url} is not a broker's address. Write it as mqtts://HOST:8883, or "none".`);
}

function checkIpv4(text: string, others: Certificate[]): Ipv4Assignment {
  const [host = "", prefix = "24", ...rest] = text.split("/");
  const address = parseIpv4(host);
  const prefixLength = /^\d+$/.test(prefix) ? Number(prefix) : 0;
  const hosts = 2 ** (32 - prefixLength);
  if (
    address === undefined ||
    rest.length > 0 ||
    prefixLength < 8 ||
    prefixLength > 30 ||
    [0, hosts - 1].includes(address % hosts)
  ) {
    throw new UserError(`--ipv4 ${text} is not a host's address with a prefix from 8 to 30. Write it as 10.77.0.5/24.`);
  }
  const holder = others.find((node) => node.ipv4?.address === address);
  if (holder) throw new UserError(`${formatIpv4(address)} belongs to "${holder.id}". Choose another address.`);
  return { address, prefixLength };
}

function newKey(): KeyObject {
  return generateKeyPairSync("ed25519").privateKey;
}

function issuerOf(key: KeyObject): Issuer {
  return { name: `Roadhop fleet ${fleetIdOf(meshKeyPair(key).publicKey)}`, key };
}

async function writeKeys(authority: Authority, dir: string, claims: Omit<Claims, "publicKey">): Promise<void> {
  const key = newKey();
  const { publicKey } = meshKeyPair(key);
  await writeTls(authority, dir, claims.id, { kind: "client" });
  writeSecret(join(dir, KeyFile.meshKey), key);
  const certificate = issueCertificate(sodiumSuite, { ...claims, publicKey }, meshKeyPair(authority.key).secretKey);
  write(join(dir, KeyFile.meshCertificate), certificateToPem(certificate));
}

async function writeTls(authority: Authority, dir: string, name: string, usage: Usage): Promise<void> {
  const key = newKey();
  write(join(dir, KeyFile.tlsCertificate), await issueX509(authority, name, key, usage));
  write(join(dir, KeyFile.authority), authority.certificatePem);
  writeSecret(join(dir, KeyFile.tlsKey), key);
}

function writeSecret(path: string, key: KeyObject): void {
  write(path, key.export({ type: "pkcs8", format: "pem" }).toString(), 0o600);
}

function write(path: string, text: string, mode = 0o644): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text, { mode });
}
