import { type Browser, chromium } from "playwright-core";
import { runSync } from "./lab/shell.js";

/** Debian's Chromium, headless and with its own network traffic switched off. */
export function launchChromium(): Promise<Browser> {
  return chromium.launch({
    executablePath: runSync(["sh", "-c", "command -v chromium"]).trim(),
    args: ["--disable-gpu", "--disable-quic", "--disable-background-networking"],
  });
}
