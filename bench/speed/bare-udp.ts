// Run inside a namespace. `relay PORT ADDRESS` passes datagrams on, and prints its count when stopped.
// `flood PORT ADDRESS SECONDS BYTES` sends as fast as it can.
import { createSocket } from "node:dgram";
import { setImmediate as breathe } from "node:timers/promises";
import { numericLookup } from "../../hal/radio.js";

const [mode, port, address, seconds, bytes] = process.argv.slice(2);
const socket = createSocket({ type: "udp6", lookup: numericLookup(6), recvBufferSize: 1024 * 1024 }).on(
  "error",
  () => {},
);

if (mode === "flood") {
  const datagram = Buffer.alloc(Number(bytes));
  for (const endMs = performance.now() + 1000 * Number(seconds); performance.now() < endMs; await breathe()) {
    for (let count = 0; count < 32; count++) socket.send(datagram, Number(port), address);
  }
  socket.close();
} else {
  let count = 0;
  socket.on("message", (datagram) => {
    count++;
    if (address) socket.send(datagram, Number(port), address);
  });
  socket.bind(Number(port), () => console.error("listening"));
  process.on("SIGTERM", () => process.stdout.write(String(count), () => process.exit()));
}
