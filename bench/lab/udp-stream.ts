// Run inside a namespace. `listen` prints each datagram's number and time; `send ADDRESS COUNT PER_SECOND BYTES` numbers them.
import { createSocket } from "node:dgram";
import { setTimeout as sleep } from "node:timers/promises";

const PORT = 5001;
const [mode, address, ...numbers] = process.argv.slice(2);
const [count = 0, perSecond = 1, bytes = 0] = numbers.map(Number);
const socket = createSocket("udp6");
// With no route, a send fails, and that datagram is lost.
socket.on("error", () => {});

if (mode === "listen") {
  socket
    .on("message", (datagram) => console.log(datagram.readUInt32BE(), performance.now().toFixed(1)))
    .bind(PORT, () => console.error("listening"));
} else {
  const startMs = performance.now();
  for (let number = 0; number < count; number++) {
    const datagram = Buffer.alloc(bytes);
    datagram.writeUInt32BE(number);
    socket.send(datagram, PORT, address);
    await sleep(Math.max(0, startMs + (1000 * (number + 1)) / perSecond - performance.now()));
  }
  socket.close();
}
