// The package's whole public interface.
export type {
  AvoidedLink,
  EchoResult,
  FlowView,
  HostView,
  LinkState,
  Message,
  MessagePriority,
  NeighborView,
  PositionState,
  PositionView,
  Receipt,
  SendOptions,
  Status,
} from "../protocol/views.js";
export { type Client, connect, type ListenOptions, type Submission } from "./client.js";
export { RoadhopError } from "./connection.js";
