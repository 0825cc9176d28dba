// What an entry from a reader keeps of its header. A name, a comment and a time are kept as they are stored,
// since their encoding and their zone are often unknown, and converting would write a guess down as a fact.
import { concat, EMPTY, sameBytes } from "../../format/bytes.ts";
import {
  AES_FIELD,
  DEFLATE,
  ENCRYPTED,
  HAS_DESCRIPTOR,
  MAX_16,
  STRONG_ENCRYPTION_FIELD,
  UNICODE_COMMENT_FIELD,
  UNICODE_PATH_FIELD,
  UTF8,
} from "../../format/constants.ts";
import type { Origin } from "../../format/copying.ts";
import { copyField, findField } from "../../format/records/extra_fields.ts";
import type { EntryFields } from "../../format/records/headers.ts";
import { copyTimeFields } from "../../format/records/times.ts";
import { entryError } from "../../format/zip_error.ts";
import type { Settings } from "../settings.ts";
import type { Item } from "./prepare.ts";
import { isSafeName } from "./name.ts";

const BACKSLASH = 0x5c;
/** A Unicode Path field's id, length, version and CRC come before its text. */
const UNICODE_TEXT_AT = 9;
/** Leaves room for the Zip64, time and AES fields. */
const MAX_KEPT_EXTRA = MAX_16 - 128;

/** The bytes to keep for an unchanged name, which is `name` once cleaned. Otherwise it is written as UTF-8. */
export function storedName(name: string, origin: Origin, settings: Settings): Uint8Array | undefined {
  if (origin.transcoded) return;
  const { header } = origin;
  const stored = header.bytes.subarray(header.nameAt, header.extraAt);
  const dropped = origin.name.length - name.length;
  const utf8 = settings.bytes(origin.name)!;
  // The reader has turned the backslashes of DOS into slashes.
  const isUtf8 = stored.length === utf8.length &&
    stored.every((byte, i) => byte === utf8[i] || byte === BACKSLASH);
  if (isUtf8) return !dropped && sameBytes(stored, utf8) ? stored : undefined;
  // With a Unicode Path field, it is that which has been cleaned and checked, and not these bytes.
  if (findField(header, UNICODE_PATH_FIELD) && (dropped || !isSafeName(stored))) return;
  return stored.subarray(dropped);
}

/** The comment's bytes, if it is unchanged and they mean the same under the flag that is being written. */
export function storedComment({ init, origin, fields }: Item): Uint8Array | undefined {
  const central = origin?.central?.();
  if (!central || origin!.transcoded || Object.hasOwn(init, "comment")) return;
  if (fields.flags & UTF8 && !(central.flags & UTF8)) return;
  return central.bytes.subarray(central.commentAt, central.end);
}

/** Keeps the fields that say what a stored name, comment or time means. */
export function keepContext(item: Item, keepsComment: boolean): void {
  const { fields, keepsName } = item;
  const { header } = item.origin!;
  const central = item.origin!.central?.();
  const kept = [];
  if (item.keepsTime) kept.push(central && copyTimeFields(central) || copyTimeFields(header));
  if (keepsName && !(fields.flags & UTF8)) {
    const path = central && copyField(central, UNICODE_PATH_FIELD) || copyField(header, UNICODE_PATH_FIELD);
    if (path && isSafeName(path.subarray(UNICODE_TEXT_AT))) kept.push(path);
  }
  if (keepsComment) kept.push(copyField(central!, UNICODE_COMMENT_FIELD));
  fields.keptExtra = item.bare ? EMPTY : concat(kept.filter((field) => !!field));
  if (fields.keptExtra.length + fields.extra.length > MAX_KEPT_EXTRA) {
    throw entryError("limit", "write", item.name, `its extra fields are over ${MAX_KEPT_EXTRA} bytes`);
  }
  // Tools choose the code page of an unmarked name, and the meaning of a backslash in it, by the host.
  const dependsOnHost = hasUnmarkedName(item) || keepsName && fields.name.includes(BACKSLASH);
  if (central && dependsOnHost && item.init.mode === undefined) {
    fields.host = central.versionMadeBy >> 8;
    fields.attributes = central.attributes;
  }
}

/** Whether its name is in an encoding that the header does not state. */
export function hasUnmarkedName({ fields }: Item): boolean {
  return !(fields.flags & UTF8) && fields.name.some((byte) => byte > 127);
}

/** Takes over the fields that the stored bytes depend on. */
export function keepForm(fields: EntryFields, { header, sized }: Origin): void {
  fields.method = header.method;
  fields.versionNeeded = header.zip64 && header.method <= DEFLATE ? 20 : header.versionNeeded & 0xff;
  // Bits 1 and 2 are the method's options, and bit 6 is strong encryption.
  fields.flags |= header.flags & 0b1000111 | (sized ? 0 : HAS_DESCRIPTOR);
  if (!(header.flags & ENCRYPTED)) return;
  fields.extra = concat([AES_FIELD, STRONG_ENCRYPTION_FIELD].map((id) => copyField(header, id) ?? EMPTY));
  // With a descriptor, ZipCrypto checks the password against the DOS time, so both must stay.
  if (!fields.extra.length && header.flags & HAS_DESCRIPTOR) {
    fields.flags |= HAS_DESCRIPTOR;
    fields.dosTime = header.dosTime;
  }
}
