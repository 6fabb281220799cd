import { SaxesParser } from "saxes";
import { UserError } from "../protocol/support/errors.js";
import type { TextStream } from "./text-stream.js";

export type Attributes = Record<string, string | undefined>;

export interface XmlHandlers {
  open(name: string, attributes: Attributes, line: number): void;
  /** `text` is the element's own. */
  close?(name: string, text: string): void;
  /** The file ends before its root element does. */
  cutOff(line: number): void;
}

const localName = (name: string): string => name.slice(name.indexOf(":") + 1);

export function rootElementOf(head: string): string | undefined {
  const name = /^\s*<([\w:.-]+)/.exec(head.replace(/<\?[\s\S]*?\?>|<!--[\s\S]*?-->|<!DOCTYPE[^>]*>/g, ""))?.[1];
  return name && localName(name);
}

export async function parseXml(file: TextStream, handlers: XmlHandlers): Promise<void> {
  const parser = new SaxesParser();
  let [text, hasBegun] = ["", false];
  parser.on("opentag", ({ name, attributes }) => {
    text = "";
    handlers.open(localName(name), attributes, parser.line);
  });
  if (handlers.close) {
    for (const event of ["text", "cdata"] as const) {
      parser.on(event, (more) => {
        text += more;
      });
    }
    parser.on("closetag", ({ name }) => handlers.close?.(localName(name), text.trim()));
  }
  parser.on("error", (error) => {
    throw new UserError(
      `${file.path}, line ${parser.line}: not well-formed XML (${error.message.replace(/^\d+:\d+: /, "")})`,
    );
  });
  for await (const chunk of file.text()) {
    // Editors leave blank lines before the declaration, which XML forbids.
    parser.write(hasBegun ? chunk : chunk.trimStart());
    hasBegun = true;
  }
  try {
    parser.close();
  } catch {
    handlers.cutOff(parser.line);
  }
}
