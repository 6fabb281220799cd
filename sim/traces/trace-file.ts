import { createReadStream, statSync } from "node:fs";
import { basename } from "node:path";
import { pipeline, type Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { codeOf, messageOf, UserError } from "../../protocol/support/errors.js";
import { encodingOf } from "../../protocol/support/text.js";
import type { TraceFile } from "./samples.js";

const HEAD_BYTES = 64 * 1024;
const MAX_LINE_LENGTH = 1024 * 1024;

async function readHead(stream: AsyncIterable<Buffer>): Promise<Buffer> {
  let head: Buffer = Buffer.alloc(0);
  for await (const chunk of stream) {
    head = Buffer.concat([head, chunk]);
    if (head.length >= HEAD_BYTES) break;
  }
  return head;
}

async function* bytesOf(path: string, isGzipped: boolean): AsyncIterable<Buffer> {
  try {
    const file = createReadStream(path);
    const stream: Readable = isGzipped ? pipeline(file, createGunzip(), () => {}) : file;
    yield* stream;
  } catch (error) {
    if (codeOf(error).startsWith("Z_"))
      throw new UserError(`${path} is a damaged or cut-off gzip file (${messageOf(error)}).`);
    throw new UserError(
      `Cannot read ${path}: ${codeOf(error) === "ENOENT" ? "there is no such file" : messageOf(error)}.`,
    );
  }
}

/** A text file, plain or gzipped, in whatever encoding it was saved. It is read in chunks, never whole. */
export async function openTraceFile(path: string): Promise<TraceFile> {
  if (statSync(path, { throwIfNoEntry: false })?.isFIFO())
    throw new UserError(`${path} is a pipe. Save the trace as a file first.`);
  const magic = await readHead(bytesOf(path, false));
  if (magic.subarray(0, 4).equals(Buffer.from("PK\x03\x04"))) {
    throw new UserError(`${path} is a zip archive or a spreadsheet. Unpack it, or save it as CSV.`);
  }
  const isGzipped = magic[0] === 0x1f && magic[1] === 0x8b;
  const head = isGzipped ? await readHead(bytesOf(path, true)) : magic;
  const encoding = encodingOf(head);
  return {
    path,
    name: basename(path)
      .replace(/\.gz$/i, "")
      .replace(/\.[^.]*$/, ""),
    head: new TextDecoder(encoding).decode(head),
    async *text() {
      const decoder = new TextDecoder(encoding);
      for await (const chunk of bytesOf(path, isGzipped)) yield decoder.decode(chunk, { stream: true });
    },
  };
}

/** Calls `onLine` with each line and its number. */
export async function eachLine(file: TraceFile, onLine: (text: string, line: number) => void): Promise<void> {
  let [rest, line] = ["", 0];
  for await (const chunk of file.text()) {
    const lines = (rest + chunk).split(/\r*\n|\r(?=[^\r\n])/);
    rest = lines.pop() ?? "";
    for (const text of lines) onLine(text, ++line);
    if (rest.length > MAX_LINE_LENGTH)
      throw new UserError(`${file.path}, line ${line + 1}: longer than ${MAX_LINE_LENGTH} characters.`);
  }
  onLine(rest, line + 1);
}
