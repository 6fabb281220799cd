import { operate, type RoadOptions } from "../roads/operate.js";

export function run(words: string[], options: RoadOptions): Promise<void> {
  return operate("roads-close", "Closed", words, options);
}
