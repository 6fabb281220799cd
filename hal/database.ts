// SQLite that never stops its daemon: a damaged file is set aside, and a bad disk is reported and worked around.

import { chmodSync, existsSync, renameSync, statSync, writeFileSync } from "node:fs";
import Sqlite from "better-sqlite3";
import { codeOf, messageOf, UserError } from "../support/errors.js";
import { BackgroundSync } from "./background-sync.js";
import type { Problems } from "./problems.js";

/** Step `n` takes a database from schema version `n` to `n + 1`. Released steps never change. */
export type Migrations = readonly string[];

/** SQLite's name for a database with no file. */
const IN_MEMORY = ":memory:";
const FILE_SUFFIXES = ["", "-wal", "-shm"];

export class Database {
  private connection: Sqlite.Database;
  private statements = new Map<string, Sqlite.Statement>();
  private isOnDisk = true;
  private background: BackgroundSync | undefined;

  constructor(
    private readonly path: string,
    private readonly migrations: Migrations,
    readonly problems: Problems,
  ) {
    this.connection = this.openOrRecover();
  }

  /** Runs `work` in one transaction. Returns whether it is now in the file. */
  write(work: () => void): boolean {
    if (this.isPaused) return false;
    try {
      this.connection.transaction(work)();
      this.problems.clear("store-write", `${this.path} can be written again.`);
      if (this.isOnDisk) this.background?.committed();
      return this.isOnDisk;
    } catch (error) {
      this.handleFailure(error);
      return false;
    }
  }

  /** From now on `write` does not wait for the disk, and `synced` tells when it has caught up. */
  syncInBackground(): void {
    this.background = new BackgroundSync(this.path, (error) => this.reportFailure(error));
    this.setSyncing(this.connection);
  }

  async syncInForeground(): Promise<void> {
    while (this.background?.isBusy) await this.background.turn();
    this.background = undefined;
    this.setSyncing(this.connection);
  }

  /** `write` is refused for a moment, and that is no fault. */
  get isPaused(): boolean {
    return this.background?.isCheckpointing ?? false;
  }

  /** The disk is being written. Even a write with no sync may then have to wait for the file system's journal. */
  get isBusy(): boolean {
    return this.background?.isBusy ?? false;
  }

  /** Settles when what the disk is doing now is done. */
  async turn(): Promise<void> {
    await this.background?.turn();
  }

  /** Whether all that has been written would outlive a power cut. */
  async synced(): Promise<boolean> {
    return this.isOnDisk && ((await this.background?.synced()) ?? true);
  }

  get isInMemory(): boolean {
    return !this.isOnDisk;
  }

  /** For use within `write`. */
  run(sql: string, ...values: unknown[]): Sqlite.RunResult {
    return this.statement(sql).run(...values);
  }

  rows<Row>(sql: string, ...values: unknown[]): Row[] {
    try {
      return this.statement(sql).all(...values) as Row[];
    } catch (error) {
      if (this.connection.inTransaction) throw error;
      this.handleFailure(error);
      return [];
    }
  }

  close(): void {
    this.connection.close();
  }

  private statement(sql: string): Sqlite.Statement {
    const statement = this.statements.get(sql) ?? this.connection.prepare(sql);
    this.statements.set(sql, statement);
    return statement;
  }

  private handleFailure(error: unknown): void {
    if (!codeOf(error).startsWith("SQLITE_")) throw error;
    if (isDamage(error)) {
      this.connection.close();
      this.statements = new Map();
      this.connection = this.openOrRecover(error);
    } else {
      this.reportFailure(error);
    }
  }

  private reportFailure(error: unknown): void {
    this.problems.raise(
      "store-write",
      `Cannot write ${this.path}: ${messageOf(error)}. Forwarding goes on; check the disk.`,
    );
  }

  /** With NORMAL, SQLite syncs only for a checkpoint, and a power cut still cannot damage the file. */
  private setSyncing(connection: Sqlite.Database): void {
    connection.pragma(`synchronous = ${this.background ? "NORMAL" : "FULL"}`);
    connection.pragma(`wal_autocheckpoint = ${this.background ? 0 : 1000}`);
  }

  private openOrRecover(damage?: unknown): Sqlite.Database {
    try {
      if (damage) this.setAside(damage);
      if (this.path !== IN_MEMORY) keepPrivate(this.path);
      return this.open(this.path);
    } catch (error) {
      if (error instanceof UserError) throw error;
      if (isDamage(error) && !damage) return this.openOrRecover(error);
      this.isOnDisk = false;
      this.problems.raise(
        "store",
        `Cannot use ${this.path}: ${messageOf(error)}. Nothing will outlive a restart; check the disk.`,
      );
      return this.open(IN_MEMORY);
    }
  }

  private setAside(damage: unknown): void {
    let copy = 1;
    while (existsSync(`${this.path}.damaged-${copy}`)) copy++;
    const aside = `${this.path}.damaged-${copy}`;
    for (const suffix of FILE_SUFFIXES) {
      if (existsSync(this.path + suffix)) renameSync(this.path + suffix, aside + suffix);
    }
    this.problems.raise(
      "store",
      `${this.path} was damaged (${messageOf(damage)}). It is set aside as ${aside}, and a new one is in use.`,
    );
  }

  private open(path: string): Sqlite.Database {
    const connection = new Sqlite(path, { timeout: 200 });
    try {
      const version = connection.pragma("user_version", { simple: true }) as number;
      if (version > this.migrations.length) {
        throw new UserError(
          `${path} has schema version ${version}, and this Roadhop knows up to ${this.migrations.length}. ` +
            "It is left untouched. Upgrade Roadhop, or set state.dir to another folder.",
        );
      }
      const verdict = connection.pragma("quick_check(1)", { simple: true });
      if (verdict !== "ok") throw Object.assign(new Error(String(verdict)), { code: "SQLITE_CORRUPT" });
      // Each commit writes whole pages, and small ones spare an SD card.
      connection.pragma("page_size = 1024");
      connection.pragma("journal_mode = WAL");
      this.setSyncing(connection);
      connection.pragma("journal_size_limit = 4194304");
      connection.transaction(() => {
        for (const step of this.migrations.slice(version)) connection.exec(step);
        connection.pragma(`user_version = ${this.migrations.length}`);
      })();
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }
}

/** A database holds messages and movements. SQLite gives its side files the mode of the main one. */
function keepPrivate(path: string): void {
  try {
    if (!existsSync(path)) writeFileSync(path, "", { flag: "wx", mode: 0o600 });
    for (const file of FILE_SUFFIXES.map((suffix) => path + suffix).filter(existsSync)) {
      const { mode } = statSync(file);
      if (mode & 0o007) chmodSync(file, mode & 0o770);
    }
  } catch {
    // A read-only disk, or another user's file. Opening it will show whether it can be used.
  }
}

function isDamage(error: unknown): boolean {
  return /^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(error));
}
