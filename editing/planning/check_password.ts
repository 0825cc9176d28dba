// Sees to it that an edit neither leaves plaintext where a password is expected, nor adds an entry that the archive's
// password cannot open.
import { isDamage } from "../../format/archive_errors.ts";
import { MiB } from "../../format/bytes.ts";
import { AES } from "../../format/constants.ts";
import { usageError } from "../../format/options.ts";
import { quote, ZipError } from "../../format/zip_error.ts";
import type { ContentEncoder } from "../../writing/content/content_encoder.ts";
import { isEncrypted } from "../../writing/entry/prepared_entry.ts";
import { writeError } from "../../writing/errors.ts";
import type { WriteOptions } from "../../writing/types.ts";
import { EDIT_ARCHIVE } from "../check_changes.ts";
import type { OldArchive } from "../old_archive.ts";
import type { Fates } from "./fates.ts";
import type { Puts } from "./puts.ts";

/** An archive may have several passwords, or a damaged entry, so a password is tried on up to this many entries. */
const MAX_TRIALS = 8;

/** `hasUse` says whether the edit has anything for a password to do: entries to put, or a function that may read. */
export async function checkPassword(
  old: OldArchive,
  fates: Fates,
  { replacements, additions }: Puts,
  password: WriteOptions["password"],
  hasUse: boolean,
): Promise<void> {
  const takesOption = ({ entry }: ContentEncoder): boolean =>
    !entry.directory && entry.init.password === undefined;
  const puts = [...replacements.values(), ...additions].filter(takesOption).map(({ entry }) => entry);
  const plainPut = puts.find((entry) => !isEncrypted(entry));
  if (password === false || !password && !plainPut) return;

  const encrypted: number[] = [];
  let plainName: string | undefined;
  await old.forEach(old.fileOrder, (index) => {
    const entry = old.list.entry(index);
    if (entry.encrypted && !entry.directory) encrypted.push(index);
    else if (entry.size && !fates.removed[index] && !replacements.has(index)) plainName ??= entry.name;
  });
  if (!password) {
    if (!encrypted.length) return;
    const reason =
      "the archive is encrypted, and no `password` was given (`password: false` puts it unencrypted)";
    throw writeError("password-required", plainPut!.name, reason);
  }
  if (plainName !== undefined && !(encrypted.length && hasUse)) {
    const advice =
      "to encrypt all, copy the archive with write(); to encrypt one entry, give it its own `password`";
    throw usageError(EDIT_ARCHIVE, `\`password\` would leave ${quote(plainName)} unencrypted; ${advice}`);
  }
  if (!encrypted.length) return;
  const replaced = encrypted.filter((index) =>
    replacements.has(index) && takesOption(replacements.get(index)!)
  );
  await openOneOf(old, replaced.length ? replaced : encrypted);
  if (typeof password !== "string") return;
  // The archive's password may be in a code page, and the program that wrote it knows no other spelling.
  const { spellingsOf } = await import("../../reading/content/passwords/spellings.ts");
  for (const entry of puts) entry.password = spellingsOf(password, old.context).preferred ?? entry.password;
}

/** Throws unless the reader's password opens one of the smallest of these entries. */
async function openOneOf(old: OldArchive, indexes: number[]): Promise<void> {
  const sizeOf = (index: number): number => old.list.entry(index).size!;
  // An empty entry has no content to show a wrong ZipCrypto password that has passed its check of one byte.
  const filled = indexes.filter(sizeOf).sort((a, b) => sizeOf(a) - sizeOf(b));
  let firstFailure: ZipError | undefined;
  for (const index of (filled.length ? filled : indexes).slice(0, MAX_TRIALS)) {
    try {
      return await tryToOpen(old, index);
    } catch (error) {
      const concernsEntry = error instanceof ZipError &&
        ["wrong-password", "unsupported"].includes(error.code);
      if (!concernsEntry && !isDamage(error)) throw error;
      firstFailure ??= error;
    }
  }
  const { code, message, entry, offset } = firstFailure!;
  const reason = `the password does not open it (${message})`;
  throw new ZipError(code, `Cannot ${EDIT_ARCHIVE}: ${reason}`, { entry, offset });
}

/** AES checks two bytes of the password, so a long entry need not be read to its end. */
async function tryToOpen({ list }: OldArchive, index: number): Promise<void> {
  const enough = list.method(index) === AES ? MiB : Infinity;
  let length = 0;
  for await (const chunk of list.entry(index).stream()) {
    length += chunk.length;
    if (length > enough) return;
  }
}
