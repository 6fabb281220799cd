import { createPrivateKey, generateKeyPairSync, type KeyObject } from "node:crypto";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import * as v from "valibot";
import { controllerToml, mosquittoAcl, mosquittoConf, nodeToml } from "../../config/templates.js";
import { fleetIdOf } from "../../protocol/address.js";
import { type Certificate, type Claims, issueCertificate } from "../../protocol/certificate.js";
import { sodiumSuite } from "../../protocol/crypto.js";
import { UserError } from "../../protocol/support/errors.js";
import { checkUrl, type Enrolment, planEnrolments } from "./enrolment.js";
import { certificateToPem, KeyFile, loadIdentity, meshKeyPair, readKeyFile } from "./key-files.js";
import { authorityDir, CONTROLLER_ID, loadRoster, rosterDir } from "./roster.js";
import { type Issuer, issueX509, type Usage } from "./x509.js";

export const DEFAULT_BROKER_URL = "mqtts://127.0.0.1:8883";
const FleetFile = v.object({ format: v.literal(1), url: v.string() });

interface Authority extends Issuer {
  certificatePem: string;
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

export interface Enrolled {
  certificate: Certificate;
  fleetId: string;
  url: string;
  /** The settings file. */
  config: string;
}

export async function enroll(request: Enrolment & { fleetDir: string }): Promise<Enrolled> {
  return (await enrollAll(request.fleetDir, [request]))[0] as Enrolled;
}

/** Every request is checked before anything is written, so a fault in one leaves the fleet as it was. */
export async function enrollAll(fleetDir: string, requests: Enrolment[]): Promise<Enrolled[]> {
  const { fleetId, nodes } = loadRoster(fleetDir);
  const inAuthority = (name: string): string => join(authorityDir(fleetDir), name);
  const fleetUrl = readKeyFile(inAuthority("fleet.json"), (text) => v.parse(FleetFile, JSON.parse(text))).value.url;
  const plans = planEnrolments(requests, fleetId, nodes, fleetUrl);
  const authority = {
    ...issuerOf(readKeyFile(inAuthority("authority.key"), createPrivateKey).value),
    certificatePem: readKeyFile(inAuthority(KeyFile.authority), String).pem,
  };
  const enrolled: Enrolled[] = [];
  for (const { claims, keysDir, config, template } of plans) {
    await writeKeys(authority, keysDir, claims);
    const { certificate } = loadIdentity(keysDir);
    // New keys leave the settings as their owner had them.
    if (!existsSync(config)) write(config, nodeToml(template));
    write(join(rosterDir(fleetDir), `${claims.id.toLowerCase()}.cert`), certificateToPem(certificate.bytes));
    enrolled.push({ certificate, fleetId, url: template.url, config });
  }
  return enrolled;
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
  // Brokers grant rights by this name, and every controller needs the same ones.
  await writeTls(authority, dir, claims.role === "controller" ? CONTROLLER_ID : claims.id, { kind: "client" });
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
