/** What one runtime is asked to do. */
export interface RunOptions {
  files: string[];
  /** Milliseconds that one test may take. */
  timeout: number;
  /** Milliseconds after which the runtime is stopped from outside, which also ends a busy loop. */
  deadline: number;
}

/** One runtime's results. `log` is shown only when something failed. */
export interface Outcome {
  passed: number;
  failed: number;
  skipped: number;
  log: string;
}
