// Wired links between fixed nodes. They carry the same frames as the radio.
const WIRE = "wire ";

export const DEFAULT_BACKHAUL_PORT = 7469;
export const DEFAULT_WIRE = { megabits: 100, energyPerBit: 1 };

export interface BackhaulLink {
  endpoint: string;
  megabits: number;
  /** One way. Undefined takes half the measured round trip. */
  delayMs: number | undefined;
  /** In any unit, so long as the fleet uses one. */
  energyPerBit: number;
}

export function wireEndpoint(place: string): string {
  return WIRE + place;
}

export function isWire(endpoint: string): boolean {
  return endpoint.startsWith(WIRE);
}

export function placeOfWire(endpoint: string): string {
  return endpoint.slice(WIRE.length);
}

export interface HostPort {
  host: string;
  port: number;
}

export function endpointOf({ host, port }: HostPort): string {
  return wireEndpoint(`${host} ${port}`);
}
