declare module "node-gpsd-client" {
  import type { EventEmitter } from "node:events";
  import type { Socket } from "node:net";

  export default class Gpsd extends EventEmitter {
    constructor(options: { hostname: string; port: number; parse: boolean });
    socket: Socket;
    connect(): void;
    watch(options: object): void;
  }
}
