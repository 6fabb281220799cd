import { InvalidArgumentError } from "commander";
import type { ConfigSource } from "../config/load.js";

export interface ConfigOptions {
  config?: string;
  set?: string[];
  json?: boolean;
}

export function sourceOf({ config, set }: ConfigOptions): ConfigSource {
  return { file: config, overrides: set };
}

export function numberFrom(least: number, most: number, whole = false): (text: string) => number {
  return (text) => {
    const value = text.trim() === "" ? Number.NaN : Number(text);
    if (value >= least && value <= most && (!whole || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`It must be a ${whole ? "whole " : ""}number from ${least} to ${most}.`);
  };
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
