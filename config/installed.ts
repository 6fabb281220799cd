// Where the systemd units keep things. systemd/ states the same paths, and a test keeps the two in step.
import { existsSync, realpathSync } from "node:fs";

export type Daemon = "agent" | "controller";

export interface Installation {
  unit: string;
  user: string;
  file: string;
  stateDir: string;
}

export const INSTALLED: Record<Daemon, Installation> = {
  agent: {
    unit: "roadhop-agent",
    user: "roadhop",
    file: "/etc/roadhop/roadhop.toml",
    stateDir: "/var/lib/roadhop",
  },
  controller: {
    unit: "roadhop-controller",
    user: "roadhop-controller",
    file: "/etc/roadhop-controller/controller.toml",
    stateDir: "/var/lib/roadhop-controller",
  },
};

/** The service whose settings are in `file`, if there is one. */
export function installationOf(file: string): Installation | undefined {
  const real = (path: string): string => (existsSync(path) ? realpathSync(path) : path);
  return Object.values(INSTALLED).find((installed) => real(installed.file) === real(file));
}
