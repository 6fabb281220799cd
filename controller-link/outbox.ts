import type { AgentDatabase } from "../hal/agent-database.js";
import type { ReiRecord } from "../protocol/control.js";
import type { Outbox } from "../protocol/ports.js";

/** REI on disk until the controller has it. When it is full, the oldest records go. */
export class SqliteOutbox implements Outbox {
  /** So that a disk that cannot be written does not make us send the same records for ever. */
  private acknowledged = { id: 0, through: 0 };

  constructor(
    private readonly database: AgentDatabase,
    private readonly capacity: number,
  ) {}

  get id(): number {
    return this.number("SELECT id AS value FROM outbox_identity");
  }

  get size(): number {
    // Sequences are consecutive, which spares a count of the rows.
    const ends =
      "SELECT max(0, (SELECT max(sequence) FROM outbox) - max(?, (SELECT min(sequence) FROM outbox) - 1)) AS value";
    return this.number(ends, this.through);
  }

  append(records: Omit<ReiRecord, "sequence">[]): number {
    const { database } = this;
    let evicted = 0;
    const written = database.write(() => {
      for (const { sender, ageMs, durationMs, packets, bytes } of records) {
        database.run(
          "INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?, ?)",
          sender,
          database.runningMs - ageMs,
          durationMs,
          packets,
          bytes,
        );
      }
      evicted = database.run(
        "DELETE FROM outbox WHERE sequence <= (SELECT max(sequence) FROM outbox) - ?",
        this.capacity,
      ).changes;
    });
    return written || database.isInMemory ? evicted : records.length;
  }

  oldest(count: number): ReiRecord[] {
    return this.database.rows<ReiRecord>(
      `SELECT sequence, sender, max(0, round(? - started_ms)) AS ageMs, duration_ms AS durationMs, packets, bytes
       FROM outbox WHERE sequence > ? ORDER BY sequence LIMIT ?`,
      this.database.runningMs,
      this.through,
      count,
    );
  }

  removeThrough(sequence: number): void {
    this.acknowledged = { id: this.id, through: Math.max(this.through, sequence) };
    this.database.write(() => this.database.run("DELETE FROM outbox WHERE sequence <= ?", sequence));
  }

  private get through(): number {
    return this.acknowledged.id === this.id ? this.acknowledged.through : 0;
  }

  private number(sql: string, ...values: unknown[]): number {
    return this.database.rows<{ value: number | null }>(sql, ...values)[0]?.value ?? 0;
  }
}
