// Central shortest path: the "SD-MANET" of the SD-GPSR paper. The controller finds every route, by fewest hops.
import type { SimPacket } from "../ledger.js";
import { Cast } from "./baseline-node.js";
import { type Controlled, ControlledNode } from "./controlled-node.js";
import { Directory, type Listing } from "./directory.js";
import type { Routing } from "./routing.js";

class CentralNode extends ControlledNode<CentralNode> {
  send(packet: SimPacket): void {
    this.forward({ packet, hops: 0 });
  }

  protected forward(data: Controlled): void {
    const route = this.routeOf(data);
    if (route?.[0]) this.sendTo(route[0], data, route);
    else this.askRoute(data);
  }

  protected plan(from: Listing, to: Listing): Listing[] | undefined {
    const previous = new Map<Listing, Listing | undefined>([[from, undefined]]);
    for (const node of previous.keys()) {
      if (previous.has(to)) break;
      for (const id of node.neighbors) {
        const other = this.directory.get(id);
        if (other && !previous.has(other) && other.neighbors.has(node.id)) previous.set(other, node);
      }
    }
    const relays: Listing[] = [];
    for (let node = previous.get(to); node && node !== from; node = previous.get(node)) relays.unshift(node);
    return previous.has(to) ? relays : undefined;
  }

  protected tellSource(source: CentralNode, destination: string): void {
    source.install(destination);
  }
}

export const central: Routing = (stage) => {
  const [cast, directory] = [new Cast<CentralNode>(stage), new Directory(stage.clock.now)];
  return (site) => new CentralNode(cast, site, directory);
};
