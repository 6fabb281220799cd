/** The encoding that a file's first bytes mark or imply. */
export function encodingOf(head: Uint8Array): "utf-16le" | "utf-16be" | "utf-8" {
  const [first, second] = head;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** A text file as any editor saves it, with "\n" for line ends. What is not UTF-8 or UTF-16 is read as Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  let text: string;
  try {
    text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    text = new TextDecoder("windows-1252").decode(bytes);
  }
  // biome-ignore lint/suspicious/noControlCharactersInRegex: DOS editors end a file with Ctrl-Z
  return text.replace(/\r+\n?/g, "\n").replace(/^\uFEFF+|\u001A$/g, "");
}
