// The mesh certificate: small enough for a radio, and free of dates, since a node may have no clock.
import { type Address, addressOf, fleetIdOf, ID_PATTERN } from "./address.js";
import { type CryptoSuite, KEY_BYTES, SIGNATURE_BYTES } from "./crypto.js";
import { BoundedMap } from "./support/bounded-map.js";
import { Reader, Writer } from "./support/bytes.js";

const CERTIFICATE_VERSION = 1;
const VERIFIED_CACHE = 1024;

/** Positions in these lists are the codes on the wire. */
export const ROLES = ["vehicle", "rsu", "controller"] as const;
export const CLASSES = ["normal", "police", "ambulance", "fire"] as const;

export type Role = (typeof ROLES)[number];
export type PriorityClass = (typeof CLASSES)[number];

export interface Ipv4Assignment {
  address: number;
  prefixLength: number;
}

export interface Claims {
  id: string;
  role: Role;
  priorityClass: PriorityClass;
  /** Rises each time that the authority issues a certificate for this id. */
  serial: number;
  publicKey: Buffer;
  ipv4?: Ipv4Assignment | undefined;
}

export interface Certificate extends Claims {
  address: Address;
  bytes: Buffer;
}

export function issueCertificate(crypto: CryptoSuite, claims: Claims, authoritySecret: Buffer): Buffer {
  const writer = new Writer()
    .uint(1, CERTIFICATE_VERSION)
    .uint(1, ROLES.indexOf(claims.role))
    .uint(1, CLASSES.indexOf(claims.priorityClass))
    .uint(4, claims.serial)
    .bytes(claims.publicKey)
    .counted(1, Buffer.from(claims.id))
    .uint(1, claims.ipv4?.prefixLength ?? 0);
  if (claims.ipv4) writer.uint(4, claims.ipv4.address);
  const body = writer.finish();
  return Buffer.concat([body, crypto.sign("certificate", body, authoritySecret)]);
}

/** A fleet as its members know it: by the public key of its authority. */
export class Fleet {
  readonly id: string;
  /** Lets a receiver discard another fleet's frames without checking a signature. */
  readonly tag: number;
  private readonly verified = new BoundedMap<string, Certificate>(VERIFIED_CACHE);

  constructor(
    readonly crypto: CryptoSuite,
    private readonly authorityKey: Buffer,
  ) {
    this.id = fleetIdOf(authorityKey);
    this.tag = Number.parseInt(this.id.slice(0, 4), 16);
  }

  addressOf(id: string): Address {
    return addressOf(this.id, id);
  }

  /** The certificate, if this fleet's authority issued it. */
  verify(bytes: Buffer): Certificate | undefined {
    const key = bytes.toString("latin1");
    const known = this.verified.get(key);
    if (known || bytes.length <= SIGNATURE_BYTES) return known;
    const signature = bytes.subarray(-SIGNATURE_BYTES);
    if (!this.crypto.verify("certificate", bytes.subarray(0, -SIGNATURE_BYTES), signature, this.authorityKey)) {
      return undefined;
    }
    // A copy of its own, or the certificate would keep a whole receive buffer alive.
    const certificate = this.parse(Buffer.alloc(bytes.length, bytes));
    if (certificate) this.verified.set(key, certificate);
    return certificate;
  }

  private parse(bytes: Buffer): Certificate | undefined {
    const reader = new Reader(bytes.subarray(0, -SIGNATURE_BYTES));
    if (reader.uint(1) !== CERTIFICATE_VERSION) return undefined;
    const role = ROLES[reader.uint(1)];
    const priorityClass = CLASSES[reader.uint(1)] ?? "normal";
    const serial = reader.uint(4);
    const publicKey = reader.bytes(KEY_BYTES);
    const id = reader.counted(1).toString();
    const prefixLength = reader.uint(1);
    const ipv4 = prefixLength ? { address: reader.uint(4), prefixLength } : undefined;
    if (!role || !ID_PATTERN.test(id)) return undefined;
    return { id, role, priorityClass, serial, publicKey, ipv4, address: this.addressOf(id), bytes };
  }
}

/** All that a node or controller needs to prove who it is. */
export interface Identity {
  fleet: Fleet;
  certificate: Certificate;
  secretKey: Buffer;
}
