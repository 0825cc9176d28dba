// What create and add share: turning the PATH operands and the flags into entries and options for a writer.
import type { Stats } from "node:fs";
import { resolve } from "node:path";
import { quote, ZipError } from "../format/zip_error.ts";
import type { WalkEntry } from "../fs/examine.ts";
import { type GivenRoot, putMimetypeFirst, walkTree, type WalkTreeOptions } from "../fs/walk.ts";
import { deflatePool } from "../parallel/deflate_pool.ts";
import type { EntryInit, WriteOptions } from "../writing/types.ts";
import { type Flags, type Invocation, UsageError } from "./arguments.ts";
import { compileExclusions, entryNameOf } from "./glob.ts";
import { askWithoutEcho } from "./open_archive.ts";
import { noTerminal, readForCertain, readOrAsk, type Session } from "./session.ts";

/** Below this much content, starting threads costs more than they save. */
const MIN_SIZE_FOR_POOL = 16 << 20;
const OWNER_CAN_RUN = 0o100;
const EXECUTABLE_MODE = 0o755;

/** Gives the function that makes an entry of a walk ready for the writer. It fails now if the flags cannot be met. */
export function entryMaker({ flags }: Invocation): (entry: WalkEntry) => EntryInit {
  if (!flags.reproducible) return (entry) => entry;
  if (flags.encrypt || passwordFromEnvironment(flags)) {
    throw new UsageError("--reproducible cannot go with --encrypt or ZIPGO_PASSWORD, since a salt is random");
  }
  const lastModified = readSourceDate();
  return (entry) => ({ ...entry, lastModified, mode: reproducibleMode(entry) });
}

/** Runs `save` with the options that the flags ask for, but for the password. */
export async function withWriteOptions(
  { flags }: Invocation,
  contentSize: number,
  session: Session,
  save: (options: WriteOptions) => Promise<void>,
): Promise<void> {
  const { reproducible, seekable } = flags;
  const level = flags.level ? +flags.level : undefined;
  const pool = contentSize >= MIN_SIZE_FOR_POOL && level !== 0 ? deflatePool() : undefined;
  try {
    await save({
      level,
      reproducible,
      seekable,
      pool,
      signal: session.signal,
      onWarning: session.warn,
      onProgress: ({ loaded }) => session.progress.update(loaded),
    });
  } finally {
    pool?.close();
  }
}

/** As in git, only whether a file can be run is kept, so that the umask does not matter. */
function reproducibleMode({ mode = 0, size }: WalkEntry): number | undefined {
  const isFile = size !== undefined;
  return isFile && mode & OWNER_CAN_RUN ? EXECUTABLE_MODE : undefined;
}

function readSourceDate(): number | undefined {
  const seconds = readForCertain("SOURCE_DATE_EPOCH");
  if (!seconds) return;
  if (/^\d{1,11}$/.test(seconds)) return +seconds * 1000;
  throw new UsageError(`SOURCE_DATE_EPOCH is ${quote(seconds)}, not a number of seconds`);
}

/** The password for what is packed, or `false`. An archive that `isEncrypted` has one already, which is asked for. */
export async function choosePassword(
  { flags }: Invocation,
  session: Session,
  isEncrypted = false,
): Promise<string | false> {
  const ask = isEncrypted ? askForOldPassword : askForNewPassword;
  const needsOne = flags.encrypt || isEncrypted && !flags["no-encrypt"];
  const password = needsOne
    ? readOrAsk("ZIPGO_PASSWORD") ?? await ask(session)
    : passwordFromEnvironment(flags);
  if (password && flags.seekable) throw new UsageError("--seekable cannot go with a password");
  return password;
}

/** An empty variable is one that a script has failed to fill, and must not pass for no password. */
function passwordFromEnvironment(flags: Flags): string | false {
  const password = flags["no-encrypt"] ? undefined : readForCertain("ZIPGO_PASSWORD");
  if (password !== "") return password ?? false;
  throw new Error("Cannot encrypt: ZIPGO_PASSWORD is empty; for no password, unset it or give --no-encrypt");
}

async function askForOldPassword(session: Session): Promise<string> {
  const answers = await askWithoutEcho(["Password: "], session);
  if (answers?.[0]) return answers[0];
  const reason = answers ? "the password is empty" : noTerminal();
  const message = `Cannot add to the archive: it is encrypted, and ${reason}; --no-encrypt adds plain files`;
  throw new ZipError("password-required", message);
}

async function askForNewPassword(session: Session): Promise<string> {
  const cannotEncrypt = (reason: string): Error => new Error(`Cannot encrypt: ${reason}`);
  const answers = await askWithoutEcho(["Password: ", "Again: "], session);
  if (!answers) throw cannotEncrypt(noTerminal());
  const [password, repeated] = answers;
  if (password !== repeated) throw cannotEncrypt("the two passwords differ");
  if (!password) throw cannotEncrypt("the password is empty");
  return password;
}

// Turns the PATH operands of create and add into the entries of the archive.

export async function listEntries(
  { operands, flags }: Invocation,
  outputFile: Stats | undefined,
  session: Session,
): Promise<WalkEntry[]> {
  const exclusions = compileExclusions(flags.exclude, operands);
  const excludedNames: string[] = [];
  const isExcluded = (name: string): boolean => {
    const matches = exclusions.matches(name);
    if (matches) excludedNames.push(name);
    return matches;
  };
  const isOutputFile = (stats?: Stats): boolean =>
    !!stats?.isFile() && stats.ino === outputFile?.ino && stats.dev === outputFile.dev;
  const options: WalkTreeOptions = {
    filter: ({ name }, stats) => !isExcluded(name) && !isOutputFile(stats),
    excludesAllIn: (name) => exclusions.matchesAllIn(name),
    followLinks: flags["follow-links"],
    onWarning: warnOnce(session),
  };
  let entries: WalkEntry[];
  // An exclusion may take a name in another Unicode form, and then meet its exact match. That needs a new walk.
  do {
    excludedNames.length = 0;
    // An excluded operand is not looked at, so it need not exist.
    const roots = operands.map(toRoot).filter(({ name }) => !name || !isExcluded(name));
    entries = await collectByName(walkTree(roots, options), session.signal);
  } while (!excludedNames.every((name) => exclusions.matches(name)));
  session.warnOfUnused(exclusions);
  putMimetypeFirst(entries, ({ name }) => name);
  return entries;
}

function toRoot(operand: string): GivenRoot {
  const name = entryNameOf(operand);
  // A link that is named as a folder stands for that folder.
  return { path: resolve(operand), name, isFollowed: !name || /[/\\]\.?$/.test(operand) };
}

/** Operands can overlap, so one file may be walked twice. */
async function collectByName(walked: AsyncIterable<WalkEntry>, signal: AbortSignal): Promise<WalkEntry[]> {
  const entries = new Map<string, WalkEntry>();
  for await (const entry of walked) {
    signal.throwIfAborted();
    const other = entries.get(entry.name);
    if (!other) {
      entries.set(entry.name, entry);
    } else if (other.path !== entry.path && !entry.directory) {
      throw new Error(
        `Cannot write ${quote(entry.name)}: it is both ${quote(other.path)} and ${quote(entry.path)}`,
      );
    }
  }
  return [...entries.values()];
}

/** A path that is walked twice gives its warning twice. */
function warnOnce(session: Session): (warning: ZipError) => void {
  const given = new Set<string>();
  return (warning) => {
    if (!given.has(warning.message)) session.warn(warning);
    given.add(warning.message);
  };
}
