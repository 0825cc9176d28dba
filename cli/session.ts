// What a command has of its process: the standard streams, the signals and the environment.
import process from "node:process";
import { isLoss, quote, withoutSecrets } from "../format/zip_error.ts";
import type { PatternSet } from "../fs/patterns.ts";
import { errnoOf, permissionState, systemReason } from "../fs/system.ts";
import { noop, Stop } from "../streams/stop.ts";
import { LIMIT_FLAGS } from "./arguments.ts";
import { escapeUnprintable, Progress } from "./terminal.ts";

export const STDOUT_FD = 1;

/** The signals that interrupt a command. */
export const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
export type SignalName = typeof SIGNALS[number];

/** Why there is no password, and what helps. */
export function noTerminal(): string {
  const flag = permissionToRead("ZIPGO_PASSWORD") === "granted"
    ? ""
    : ", and give Deno --allow-env=ZIPGO_PASSWORD";
  return `there is no terminal to ask for the password; set ZIPGO_PASSWORD${flag}`;
}

/** The library's messages name its options, where a user of the command needs the flags. */
const REWORDINGS: [RegExp, string][] = [
  [/`overwrite: true` replaces it$/, "--overwrite replaces it, and -n keeps it"],
  [/`(salvage|concatenated|atomic): true`/, "--$1"],
  [/`strip: (\d+)`/, "--strip-components $1"],
  [/`filter` can leave/, "-x can leave"],
  [/`encoding`/, "--encoding"],
  [/; `duplicates: "rename"` keeps both/, ""],
  [/`unsafeLinks: true`/, "--unsafe-links"],
  [/`followLinks: true`/, "--follow-links"],
  [/pass all the parts to splitSource\(\)$/, "name its last part, with the others beside it"],
  ...Object.entries(LIMIT_FLAGS).map(([flag, limit]): [RegExp, string] => [
    new RegExp(`limits\\.${limit}\\b(.*)$`),
    `--${flag}$1; give --${flag} a higher number, or none`,
  ]),
];

interface Listeners {
  signal: AbortSignal;
  onWarning(warning: { message: string }): void;
  onProgress(progress: { loaded: number }): void;
}

/** One run of the command: its standard streams, and its interruption. */
export class Session {
  readonly progress = new Progress();
  /** Whether to leave out the progress bar, the summary and warnings. */
  quiet = false;
  verbose = false;
  failed = false;
  /** Whether salvage or a skip has left something out. */
  hasLost = false;
  interruption: SignalName | undefined;
  readonly stop: Stop = new Stop();
  /** For the library's options. */
  readonly signal: AbortSignal = this.stop.toSignal();

  /** What every reader and writer is given. */
  readonly listeners: Listeners = {
    signal: this.signal,
    onWarning: (warning) => this.warn(warning),
    onProgress: ({ loaded }) => this.progress.update(loaded),
  };

  #hasUrl: boolean;

  constructor(args: readonly string[]) {
    this.#hasUrl = args.some((arg) => arg.includes("://"));
    // A failed write is reported to its callback. Without a listener, it would also end the process with a trace.
    for (const stream of [process.stdout, process.stderr]) stream.off("error", noop).on("error", noop);
  }

  interrupt(signal: SignalName): void {
    this.interruption ??= signal;
    this.stop.fire(new Error(`Interrupted by ${signal}`));
  }

  /** Removes the bar, and closes every input that is still open. */
  close(): void {
    this.progress.clear();
    this.stop.fire();
  }

  /** Writes to standard output, and waits until it has been taken. */
  print(data: string | Uint8Array): Promise<void> {
    const writing = new Promise<void>((resolve, reject) => {
      process.stdout.write(data, (error) => error ? reject(error) : resolve());
    }).catch((cause) => {
      if (errnoOf(cause) === "EPIPE") throw cause;
      throw new Error(`Cannot write to standard output: ${systemReason(cause)}`, { cause });
    });
    return this.stop.race(writing);
  }

  showProgress(total: number | undefined): void {
    const wantsBar = !this.quiet && process.stderr.isTTY && readIfPermitted("TERM") !== "dumb";
    if (wantsBar) this.progress.show(process.stderr, total);
  }

  /** Says what was done, to a person but not to a script. */
  summarize(text: string): void {
    if (!this.quiet && process.stderr.isTTY) this.#printToStderr(text);
  }

  warn = (warning: { message: string }): void => {
    this.hasLost ||= isLoss(warning);
    if (!this.quiet) this.#printToStderr(`zipgo: warning: ${rewordForCommand(warning.message)}`);
  };

  /** Under `-v`, names an entry. As with tar, that goes to standard output, unless the archive does. */
  tell(name: string, isArchiveOnStdout = false): void {
    if (!this.verbose) return;
    this.progress.clear();
    (isArchiveOnStdout ? process.stderr : process.stdout).write(escapeUnprintable(name) + "\n");
  }

  warnOfUnused(flag: string, patterns: PatternSet | undefined): void {
    for (const pattern of patterns?.unused ?? []) {
      this.warn({ message: `${flag} ${quote(pattern)} matched nothing` });
    }
  }

  fail(message: string): void {
    this.failed = true;
    this.#printToStderr(`zipgo: ${rewordForCommand(message)}`);
  }

  #printToStderr(line: string): void {
    this.progress.clear();
    // Any message may quote an argument. Where none is a URL, a name with a question mark is left whole.
    process.stderr.write(escapeUnprintable(this.#hasUrl ? withoutSecrets(line) : line) + "\n");
  }
}

function rewordForCommand(message: string): string {
  const reworded = REWORDINGS.reduce((text, [option, flag]) => text.replace(option, flag), message);
  return reworded.replace(/no `password` was given$/, noTerminal);
}

// Environment variables. Deno asks for a permission to read one, or fails, even if the variable is not set.

type Variable = "ZIPGO_PASSWORD" | "SOURCE_DATE_EPOCH" | "TERM";

function permissionToRead(variable: Variable): ReturnType<typeof permissionState> {
  return permissionState({ name: "env", variable });
}

/** For a variable that the command can do without. It never makes Deno ask. */
function readIfPermitted(variable: Variable): string | undefined {
  return permissionToRead(variable) === "granted" ? readOrAsk(variable) : undefined;
}

/** Lets Deno ask on a terminal. A variable that is empty, or may not be read, counts as not set. */
export function readOrAsk(variable: Variable): string | undefined {
  try {
    return process.env[variable] || undefined;
  } catch {
    return undefined;
  }
}

/** For a variable that changes the archive. It throws unless it is certain whether the user has meant to set it. */
export function readForCertain(variable: Variable): string | undefined {
  const permission = permissionToRead(variable);
  if (permission === "denied") return;
  if (permission === "prompt") {
    const advice = `give Deno --allow-env=${variable}, or --deny-env to say that there is none`;
    throw new Error(`Cannot tell whether ${variable} is set: ${advice}`);
  }
  return process.env[variable];
}
