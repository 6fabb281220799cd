// Run inside a namespace: listens on gpsd's port there, and gives the socket to the parent outside.
import { createServer } from "node:net";

const server = createServer().listen(2947, "127.0.0.1", () =>
  process.send?.("listening", server, () => process.exit()),
);
