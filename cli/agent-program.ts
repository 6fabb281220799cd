// The build bundles this file and all that it imports, since the agent starts sooner and smaller from one file.
import { Command } from "commander";
import { run } from "./commands/agent.js";
import { AGENT, withSettings } from "./grammar/kit.js";

export function buildProgram(): Command {
  const program = new Command("roadhop");
  withSettings(program.command("agent").description(AGENT)).action(run);
  return program;
}
