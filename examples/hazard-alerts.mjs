// Prints the hazard alerts that reach this vehicle. Given a text, it sends that to every neighbour instead.
//   node hazard-alerts.mjs
//   node hazard-alerts.mjs "ice on the bridge"
import { connect } from "roadhop";

const PORT = 112;
const text = process.argv.slice(2).join(" ");
const client = await connect();

if (text) {
  const neighbors = await client.neighbors();
  const receipts = await Promise.all(
    neighbors.map(({ id }) => client.send(id, text, { port: PORT, priority: "urgent" })),
  );
  for (const { to, delivered, reason } of receipts) console.log(`${to}: ${delivered ? "warned" : reason}`);
  if (receipts.length === 0) console.log("Nobody is in range.");
  process.exitCode = receipts.some(({ delivered }) => delivered) ? 0 : 1;
  client.close();
} else {
  // Quoted, because another vehicle chose the text.
  await client.listen(({ from, data }) => console.log(`${from} warns: ${JSON.stringify(String(data))}`), {
    port: PORT,
  });
  throw await client.closed;
}
