// One run of the command: its standard streams, and its interruption.
import process from "node:process";
import { quote } from "../format/zip_error.ts";
import { errnoOf, systemReason } from "../fs/system_errors.ts";
import { untilAborted } from "../streams/abort.ts";
import { noop } from "../streams/noop.ts";
import type { PatternSet } from "./glob.ts";
import { Progress } from "./terminal/progress.ts";
import { printable } from "./terminal/text.ts";

type Signal = "SIGINT" | "SIGTERM" | "SIGHUP";

/** The library's messages name its options. Here they are flags. */
const HINTS: [RegExp, string][] = [
  [/`(salvage|concatenated|overwrite): true`/, "--$1"],
  [/`unsafeLinks: true`/, "--unsafe-links"],
  [/no `password` was given$/, "there is no terminal to ask for the password; set ZIPGO_PASSWORD"],
  [/pass all the parts to splitSource\(\)$/, "name its last part, with the others beside it"],
];

export class Session {
  readonly progress = new Progress();
  /** No progress bar, summary or warnings. */
  quiet = false;
  failed = false;
  interruption: Signal | undefined;
  #control = new AbortController();
  readonly signal: AbortSignal = this.#control.signal;

  constructor() {
    // A failed write is reported to its callback, and would otherwise also end the process with a trace.
    for (const stream of [process.stdout, process.stderr]) stream.off("error", noop).on("error", noop);
  }

  interrupt(signal: Signal): void {
    this.interruption ??= signal;
    this.#control.abort(new Error(`Interrupted by ${signal}`));
  }

  /** Lets go of every input that is still open. */
  close(): void {
    this.progress.clear();
    this.#control.abort();
  }

  /** Writes to standard output, and waits until it has been taken. */
  print(data: string | Uint8Array): Promise<void> {
    const writing = new Promise<void>((resolve, reject) => {
      process.stdout.write(data, (error) => error ? reject(error) : resolve());
    }).catch((cause) => {
      if (errnoOf(cause) === "EPIPE") throw cause;
      throw new Error(`Cannot write to standard output: ${systemReason(cause)}`, { cause });
    });
    return untilAborted(writing, this.signal);
  }

  showProgress(total: number | undefined): void {
    if (this.quiet || !process.stderr.isTTY || process.env.TERM === "dumb") return;
    this.progress.show(process.stderr, total);
  }

  /** Says what was done, to a person but not to a script. */
  summarize(text: string): void {
    if (!this.quiet && process.stderr.isTTY) this.#say(text);
  }

  warn = ({ message }: { message: string }): void => {
    if (!this.quiet) this.#say(`zipgo: warning: ${withFlags(message)}`);
  };

  warnOfUnused(exclusions: PatternSet): void {
    for (const pattern of exclusions.unused) this.warn({ message: `-x ${quote(pattern)} matched nothing` });
  }

  fail(message: string): void {
    this.failed = true;
    this.#say(`zipgo: ${withFlags(message)}`);
  }

  #say(line: string): void {
    this.progress.clear();
    process.stderr.write(printable(line) + "\n");
  }
}

function withFlags(message: string): string {
  return HINTS.reduce((text, [option, flag]) => text.replace(option, flag), message);
}
