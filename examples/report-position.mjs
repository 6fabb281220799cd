// Reports this vehicle's position to one node. With no path there, the report is stored and carried for an hour.
//   node report-position.mjs rsu-1
import { connect } from "roadhop";

const [to] = process.argv.slice(2);
if (!to) throw new Error("Name the node to report to.");
const client = await connect();

const position = await new Promise((resolve, reject) => {
  client.watchPosition((state) => state.position && resolve(state.position)).catch(reject);
  client.closed.then(reject);
});
const report = JSON.stringify({ lat: position.lat, lon: position.lon, speedMps: position.speedMps });
const { stored, receipt } = await client.submit(to, report, { port: 200, lifetimeMs: 3_600_000 });
console.log(`${stored ? "Stored" : "Queued"} ${report}`);

// The agent goes on trying even if this program ends here.
const { delivered, hops, reason } = await receipt;
console.log(delivered ? `Delivered to ${to}. Hops: ${hops}` : `Not delivered: ${reason}`);
process.exitCode = delivered ? 0 : 1;
client.close();
