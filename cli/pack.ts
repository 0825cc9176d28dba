// What create and add share: turning the flags into options for a writer.
import { quote, ZipError } from "../format/zip_error.ts";
import { deflatePool } from "../parallel/deflate_pool.ts";
import { moduleUrl, startOwnThread } from "../parallel/runtime.ts";
import type { Deflaters, WriteOptions } from "../writing/types.ts";
import { type Flags, type Invocation, UsageError } from "./arguments.ts";
import { askWithoutEcho } from "./prompt.ts";
import { noTerminal, readForCertain, readOrAsk, type Session } from "./session.ts";

/** Below this much content, starting threads costs more than they save. */
const MIN_SIZE_FOR_POOL = 16 << 20;

/** All but the password. It fails now if the flags cannot be met. */
export function writeOptionsOf({ flags }: Invocation, session: Session): WriteOptions {
  const { level, reproducible, seekable, portable, comment } = flags;
  if (reproducible && (flags.encrypt || passwordFromEnvironment(flags))) {
    throw new UsageError("--reproducible cannot go with --encrypt or ZIPGO_PASSWORD, since a salt is random");
  }
  return {
    ...{ seekable, portable, comment },
    ...session.listeners,
    level: level ? +level : undefined,
    reproducible: reproducible && (readSourceDate() ?? true),
  };
}

/** Runs `save` with threads, if those are worth starting. */
export async function withPool<T>(
  { level }: WriteOptions,
  contentSize: number,
  save: (pool: Deflaters | undefined) => Promise<T>,
): Promise<T> {
  const worker = () => startOwnThread(moduleUrl("deflate_worker"));
  const pool = contentSize >= MIN_SIZE_FOR_POOL && level !== 0 ? deflatePool({ worker }) : undefined;
  try {
    return await save(pool);
  } finally {
    pool?.close();
  }
}

function readSourceDate(): Date | undefined {
  const seconds = readForCertain("SOURCE_DATE_EPOCH");
  if (!seconds) return;
  if (/^\d{1,11}$/.test(seconds)) return new Date(+seconds * 1000);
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
