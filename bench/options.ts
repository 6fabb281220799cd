export interface BenchOptions {
  /** Names of the parts to run. */
  only?: string[];
  runs?: number;
  /** The folder that holds `data/`. */
  shared: string;
}
