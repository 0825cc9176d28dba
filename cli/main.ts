// The `zipgo` command.
//
// `main` gets an `Invocation` from `parseArguments`, runs one file of commands/, and turns however that ends into
// an exit status. A command reads ARCHIVE through `openArchive`, or writes it `inTurn`, so that no other
// command does meanwhile. It prints, warns and learns of an interruption through its `Session`.
// What a person sees is formatted in terminal.ts.
import { createRequire } from "node:module";
import { constants } from "node:os";
import { extname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { isDamage, isLoss, reasonOf, SALVAGE_HINT, ZipError } from "../format/zip_error.ts";
import { errnoOf } from "../fs/system.ts";
import { noop } from "../streams/stop.ts";
import { type CommandName, type Invocation, parseArguments, UsageError } from "./arguments.ts";
import { HELP } from "./help.ts";
import { Session, type SignalName, SIGNALS } from "./session.ts";
import { VERSION } from "./version.ts";

type Command = (invocation: Invocation, session: Session) => Promise<void>;

const EXIT_SUCCESS = 0;
const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;
const EXIT_LOSS = 3;
/** A shell reports death by a signal as this plus the signal's number. */
const EXIT_SIGNAL_BASE = 128;
const SIGNAL_WAIT_MS = 1000;

/**
 * Runs the command on this process's standard streams, and returns its exit status: 0, 1 for a failure, 2 for
 * wrong arguments, or 3 if something was lost or left out.
 * On SIGINT, SIGTERM or SIGHUP it removes what is half-written, and raises the signal again.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { mkdtemp, rm, writeFile } from "node:fs/promises";
 * import { tmpdir } from "node:os";
 * import { main } from "@zipgo/zip/cli";
 *
 * const folder = await mkdtemp(`${tmpdir()}/example-`);
 * await writeFile(`${folder}/a.txt`, "hello");
 * assert.equal(await main(["create", `${folder}/a.zip`, `${folder}/a.txt`]), 0);
 * assert.equal(await main(["test", `${folder}/a.zip`]), 0);
 * await rm(folder, { recursive: true });
 * ```
 */
export async function main(args: readonly string[]): Promise<number> {
  const session = new Session(args);
  // Each signal is handled once, so a second ends the process at once if cleaning up is stuck.
  const listeners = SIGNALS.map((name) => [name, () => session.interrupt(name)] as const);
  for (const [name, listener] of listeners) process.once(name, listener);
  let invocation: ReturnType<typeof parseArguments> | undefined;
  try {
    invocation = parseArguments(args);
    if (invocation === "help") {
      await session.print(HELP);
    } else if (invocation === "version") {
      await session.print(`zipgo ${VERSION}\n`);
    } else {
      session.quiet = !!invocation.flags.quiet;
      session.verbose = !!invocation.flags.verbose;
      const command = await loadCommand(invocation.command);
      await command(invocation, session);
    }
  } catch (error) {
    // EPIPE is no failure: whoever closed the pipe has had all that they wanted.
    if (!session.interruption && errnoOf(error) !== "EPIPE") session.fail(describeFailure(error, invocation));
    if (error instanceof UsageError) return EXIT_USAGE;
  } finally {
    // What `-v` has printed may still be on its way into a pipe.
    if (session.verbose) await session.print("").catch(noop);
    for (const [name, listener] of listeners) process.off(name, listener);
    session.close();
  }
  if (session.interruption) return await raiseAgain(session.interruption);
  if (session.failed) return EXIT_FAILURE;
  return session.hasLost ? EXIT_LOSS : EXIT_SUCCESS;
}

/** It points to `--salvage` if that would get past the failure. */
function describeFailure(error: unknown, invocation: Invocation | string | undefined): string {
  const message = reasonOf(error).replace(SALVAGE_HINT, "");
  if (typeof invocation !== "object" || invocation.flags.salvage || !(error instanceof ZipError)) {
    return message;
  }
  const { command, operands } = invocation;
  // An entry that is in the way, or needs a password, has a better remedy.
  const hasRemedy = error.code === "exists" || error.code === "password-required";
  if (isLoss(error) && !hasRemedy) return `${message}; --salvage goes on past it`;
  const isWanted = command === "cat" && error.entry === operands[0];
  if (!isDamage(error) || error.code === "not-a-zip" || isWanted || /split set/.test(message)) return message;
  const isReading = ["list", "extract", "cat", "test"].includes(command);
  // A fault in a file that is being packed is none of an archive's.
  if (!isReading && message === error.message) return message;
  return `${message}; ${isReading ? "" : "zipgo extract "}--salvage reads the entries that are whole`;
}

/** Only the command that runs is loaded, so that `list`, for one, does not wait for the writer to load. */
async function loadCommand(name: CommandName): Promise<Command> {
  switch (name) {
    case "create":
      return (await import("./commands/create_command.ts")).createCommand;
    case "add":
      return (await import("./commands/add_command.ts")).addCommand;
    case "remove":
      return (await import("./commands/remove_command.ts")).removeCommand;
    case "comment":
      return (await import("./commands/comment_command.ts")).commentCommand;
    case "list":
      return (await import("./commands/list_command.ts")).listCommand;
    case "extract":
      return (await import("./commands/extract_command.ts")).extractCommand;
    case "cat":
      return (await import("./commands/cat_command.ts")).catCommand;
    case "test":
      return (await import("./commands/test_command.ts")).testCommand;
  }
}

/** A shell stops a loop only for a command that died of the signal. Returns a status if the process survives. */
async function raiseAgain(signal: SignalName): Promise<number> {
  process.kill(process.pid, signal);
  // Deno acts on the signal from another thread, which an exit could overtake.
  await new Promise((resolve) => setTimeout(resolve, SIGNAL_WAIT_MS));
  return EXIT_SIGNAL_BASE + constants.signals[signal];
}

/**
 * Whether Node was told to run the package's cli.js, for versions that have no `import.meta.main`. That file is found
 * from this one, so that a program which has both in its bundle is not taken for the command.
 */
export function wasStartedAsCommand(): boolean {
  try {
    const here = fileURLToPath(import.meta.url);
    // `resolve` follows links and adds the extension, as Node did.
    const script = createRequire(here).resolve(process.argv[1]);
    return script === join(here, "../..", "cli" + extname(here));
  } catch {
    // There is no script, as under `node -e`, or this module is not a file.
    return false;
  }
}
