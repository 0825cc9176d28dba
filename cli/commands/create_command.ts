import type { Stats } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import { quote } from "../../format/zip_error.ts";
import { DiskBudget, SMALL_FILE_SIZE } from "../../fs/blocking_calls.ts";
import { readSmallFile } from "../../fs/file_content.ts";
import { type WalkEntry, walkTree } from "../../fs/walk.ts";
import { deflatePool } from "../../parallel/deflate_pool.ts";
import type { EntryInit } from "../../writing/types.ts";
import { write } from "../../writing/zip_writer.ts";
import { type Invocation, UsageError } from "../arguments.ts";
import { exclusions, nameOf } from "../glob.ts";
import { outputOf } from "../output.ts";
import type { Session } from "../session.ts";
import { ask, passwordFromEnvironment } from "../terminal/password.ts";
import { entriesText, sizeText } from "../terminal/text.ts";

/** Below this much content, starting threads costs more than they save. */
const POOL_FROM = 16 << 20;

export async function create(invocation: Invocation, session: Session): Promise<void> {
  const { flags } = invocation;
  const { reproducible, store } = flags;
  if (reproducible && (flags.encrypt || passwordFromEnvironment())) {
    throw new UsageError("--reproducible cannot go with --encrypt or ZIPGO_PASSWORD, since a salt is random");
  }
  const fixed = reproducible ? { lastModified: sourceDate() } : undefined;
  const output = outputOf(invocation, session);
  // Listed first: for the bar's total, and to fail before anything is written.
  const entries = await gather(invocation, output.existing, session);
  await output.check(entries);
  if (!entries.length) session.warn({ message: "There is nothing to pack, so the archive is empty" });
  const password = passwordFromEnvironment() ?? (flags.encrypt ? await newPassword(session) : undefined);
  const total = entries.reduce((sum, entry) => sum + (entry.size ?? 0), 0);
  const pool = total >= POOL_FROM && !store ? deflatePool() : undefined;
  let written = 0;
  const count = new TransformStream<Uint8Array, Uint8Array>({
    transform: (chunk, controller) => (written += chunk.length, controller.enqueue(chunk)),
  });
  session.showProgress(total);
  try {
    await output.save(
      write(loaded(entries, fixed), {
        compression: store ? "store" : "auto",
        level: flags.level ? +flags.level : undefined,
        reproducible,
        password,
        pool,
        signal: session.signal,
        onProgress: ({ loaded }) => session.progress.update(loaded),
      }).pipeThrough(count),
    );
  } finally {
    pool?.close();
  }
  const what = `${entriesText(entries.length)}, ${sizeText(total)}`;
  session.summarize(`Packed ${what}, into ${sizeText(written)}${password ? ", encrypted" : ""}`);
}

async function gather(
  { operands, flags }: Invocation,
  own: Stats | undefined,
  session: Session,
): Promise<WalkEntry[]> {
  const excluded = exclusions(flags.exclude, operands);
  const filter = ({ name }: WalkEntry, stats: Stats): boolean =>
    !excluded.matches(name) && !(stats.isFile() && stats.ino === own?.ino && stats.dev === own.dev);
  const entries = new Map<string, WalkEntry>();
  for (const operand of operands) {
    const name = nameOf(operand);
    // A link is kept as a link, unless it is named as a folder.
    const follow = !name || /[/\\]\.?$/.test(operand);
    for await (const entry of walkTree(resolve(operand), { name, filter, onWarning: session.warn }, follow)) {
      session.signal.throwIfAborted();
      const other = entries.get(entry.name);
      if (!other) entries.set(entry.name, entry);
      else if (other.path !== entry.path && !entry.directory) {
        throw new Error(
          `Cannot write ${quote(entry.name)}: it is both ${quote(other.path)} and ${quote(entry.path)}`,
        );
      }
    }
  }
  session.warnOfUnused(excluded);
  return [...entries.values()];
}

/** Small files go to the writer as bytes, which costs it least and lets a pool work on many at once. */
async function* loaded(entries: WalkEntry[], fixed?: Partial<EntryInit>): AsyncGenerator<EntryInit> {
  const budget = new DiskBudget();
  for (const entry of entries) {
    const data = entry.size! <= SMALL_FILE_SIZE ? readSmallFile(entry.path, entry.size!) : undefined;
    yield { ...entry, data, ...fixed && { ...fixed, mode: plainMode(entry) } };
    await budget.spendElapsed();
  }
}

/** As git does: only whether a file can be run is kept, so the umask does not matter. */
function plainMode({ mode = 0, size }: WalkEntry): number | undefined {
  return size !== undefined && mode & 0o100 ? 0o755 : undefined;
}

function sourceDate(): number | undefined {
  const seconds = process.env.SOURCE_DATE_EPOCH;
  if (!seconds) return;
  if (/^\d{1,11}$/.test(seconds)) return +seconds * 1000;
  throw new UsageError(`SOURCE_DATE_EPOCH is ${quote(seconds)}, not a number of seconds`);
}

async function newPassword(session: Session): Promise<string> {
  const answers = await ask(["Password: ", "Again: "], session);
  const fault = !answers
    ? "there is no terminal to ask for the password; set ZIPGO_PASSWORD"
    : answers[0] !== answers[1]
    ? "the two passwords differ"
    : !answers[0] && "the password is empty";
  if (fault) throw new Error(`Cannot encrypt: ${fault}`);
  return answers![0];
}
