import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { Problems } from "../hal/problems.js";
import { messageOf, UserError } from "../protocol/support/errors.js";
import { ApiServer } from "./api-server.js";

/** A running daemon. What it opens is closed in reverse order, also when its start fails halfway. */
export class Service {
  private readonly closers: (() => unknown)[] = [];

  static async start(open: (service: Service) => Promise<void>): Promise<Service> {
    const service = new Service();
    try {
      await open(service);
    } catch (error) {
      await service.stop();
      throw error;
    }
    return service;
  }

  own<T extends { close(): unknown }>(part: T): T {
    this.onStop(() => part.close());
    return part;
  }

  onStop(close: () => unknown): void {
    this.closers.push(close);
  }

  async stop(): Promise<void> {
    for (let close = this.closers.pop(); close; close = this.closers.pop()) await close();
  }

  /** A state folder that cannot be written costs the local API, and must not stop the forwarding. */
  async openApi(stateDir: string, socketName: string, problems: Problems): Promise<ApiServer | undefined> {
    try {
      mkdirSync(stateDir, { recursive: true });
      return this.own(await ApiServer.listen(join(stateDir, socketName)));
    } catch (error) {
      if (error instanceof UserError) throw error;
      problems.raise(
        "api",
        `Cannot open the local API in ${stateDir}: ${messageOf(error)}. Set state.dir to a folder that can be written.`,
      );
      return undefined;
    }
  }
}
