// Picks the command, and turns however it ends into an exit status.
import { constants } from "node:os";
import process from "node:process";
import { reasonOf } from "../format/zip_error.ts";
import { errnoOf } from "../fs/system_errors.ts";
import { type Invocation, parse, UsageError } from "./arguments.ts";
import { HELP } from "./help.ts";
import { Session } from "./session.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const SIGNAL_WAIT_MS = 1000;

export async function run(args: readonly string[]): Promise<number> {
  const session = new Session();
  // Each is heard once: a second ends the process at once, should cleaning up be stuck.
  const listeners = SIGNALS.map((name) => [name, () => session.interrupt(name)] as const);
  for (const [name, listener] of listeners) process.once(name, listener);
  try {
    const invocation = parse(args);
    session.quiet = !!invocation?.flags.quiet;
    await (invocation ? perform(invocation, session) : session.print(HELP));
  } catch (error) {
    // Whoever closed the pipe has had all that they wanted.
    if (!session.interruption && errnoOf(error) !== "EPIPE") session.fail(reasonOf(error));
    if (error instanceof UsageError) return 2;
  } finally {
    for (const [name, listener] of listeners) process.off(name, listener);
    session.close();
  }
  if (!session.interruption) return session.failed ? 1 : 0;
  // A shell stops a loop only for a command that died of the signal.
  process.kill(process.pid, session.interruption);
  // Deno acts on it from another thread, which an exit could overtake.
  await new Promise((resolve) => setTimeout(resolve, SIGNAL_WAIT_MS));
  return 128 + constants.signals[session.interruption];
}

async function perform(invocation: Invocation, session: Session): Promise<void> {
  const { command } = invocation;
  if (command === "create") {
    return await (await import("./commands/create_command.ts")).create(invocation, session);
  }
  await (await import("./commands/reading_commands.ts"))[command](invocation, session);
}
