import { type Command, Option } from "commander";
import { numberFrom, repeated } from "../options.js";

export const AGENT = "run a vehicle's or RSU's agent";
export const NODE = "a node's id or address";

/** Its code is in `commands/`, in a file named for its words, and is loaded only when it runs. */
export function command(parent: Command, name: string, description: string): Command {
  const file = parent.parent ? `${parent.name()}-${name}` : name;
  return parent
    .command(name)
    .description(description)
    .action(async (...parts) => (await import(`../commands/${file}.js`)).run(...parts));
}

export function configured(parent: Command, name: string, description: string): Command {
  return withSettings(command(parent, name, description));
}

export function withSettings(plain: Command): Command {
  return plain
    .addOption(
      new Option("--config <file>", "the settings file; the installed service's by default").env("ROADHOP_CONFIG"),
    )
    .option("--set <key=value>", "override a setting; may be repeated", repeated);
}

export function json(): Option {
  return new Option("--json", "print JSON for scripts");
}

export function timeout(): Option {
  return new Option("--timeout <seconds>", "how long to wait for an answer").argParser(numberFrom(0.01, 60)).default(3);
}
