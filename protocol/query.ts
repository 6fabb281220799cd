// The question "where is this node?", flooded through the mesh.
import { type Address, readPath, readSubject, type Subject, writePath, writeSubject } from "./address.js";
import { Reader, Writer } from "./support/bytes.js";
import { MalformedError } from "./support/errors.js";

export interface Query {
  id: number;
  subject: Subject;
  hopLimit: number;
  /** Outside a crowd, every node passes it on, even one whose neighbours seem to have it already. */
  thorough: boolean;
  /** The node that asks, then each relay so far. */
  path: Address[];
  /** Of the node that asks, so that the answer can be sealed. */
  certificate: Buffer;
}

export function encodeQuery(query: Query): Buffer {
  const writer = new Writer(256).uint(6, query.id);
  writeSubject(writer, query.subject)
    .uint(1, query.hopLimit)
    .uint(1, query.thorough ? 1 : 0);
  return writePath(writer, query.path).counted(2, query.certificate).finish();
}

export function decodeQuery(bytes: Buffer): Query {
  const reader = new Reader(bytes);
  const query = {
    id: reader.uint(6),
    subject: readSubject(reader),
    hopLimit: reader.uint(1),
    thorough: (reader.uint(1) & 1) !== 0,
    path: readPath(reader),
    certificate: reader.counted(2),
  };
  if (query.path.length === 0) throw new MalformedError("query from nobody");
  return query;
}
