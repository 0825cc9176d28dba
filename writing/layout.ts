// Which entries are written, where each record goes, and when it needs Zip64.
// The writer and `plan` both decide it here.
import type { ByteBuilder } from "../format/byte_builder.ts";
import { HAS_DESCRIPTOR, MAX_32 } from "../format/constants.ts";
import { type DirectorySummary, needsZip64, writeEnd } from "../format/records/end_records.ts";
import { hasLargeSize } from "../format/records/headers.ts";
import { entryError, quote, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { type Item, renumber } from "./entry/prepare.ts";
import { NameSet } from "./name_set.ts";
import type { Settings } from "./settings.ts";

const NO_ZIP64 = "needs Zip64, which `zip64: false` forbids";
/** Deflating adds far less than this share to data that will not shrink. */
const MAX_GROWTH = 1 / 256;

export class Layout {
  #settings: Settings;
  #names = new NameSet();
  /** For each name that has been repeated, the last number that it was given. */
  #numbers = new Map<string, number>();

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** Whether an entry whose turn has come is to be written. A repeated name is an error, unless it is allowed. */
  admits(item: Item): boolean {
    if (!item.name) return false;
    const canRename = this.#settings.options.duplicates === "rename" && !item.directory;
    if (!canRename && this.#names.has(this.#keyOf(item))) return this.#refuseRepeat(item);
    if (item.lacksContent) {
      this.#warn("ambiguous", item.name, 'has no `data` or `stream`, so it is empty; `data: ""` says so');
    }
    return true;
  }

  #refuseRepeat({ name, directory }: Item): false {
    if (directory) return false;
    if (this.#settings.options.duplicates !== "skip") {
      const reason = 'the archive already has an entry of that name; `duplicates: "rename"` keeps both';
      throw entryError("duplicate-name", "write", name, reason);
    }
    this.#warn("duplicate-name", name, "is left out: the archive already has an entry of that name");
    return false;
  }

  /** Places an entry, whose sizes are set as far as they are known, before its local header is written. */
  place(item: Item, offset: number): void {
    const { fields } = item;
    const { zip64 } = this.#settings.options;
    if (!this.#names.add(this.#keyOf(item))) this.#rename(item);
    fields.offset = offset;
    const stillToDeflate = fields.flags & HAS_DESCRIPTOR && !item.raw && item.compression !== "store";
    const mayOutgrow = stillToDeflate && zip64 !== false && fields.size * (1 + MAX_GROWTH) >= MAX_32;
    fields.zip64 = hasLargeSize(fields) || !!mayOutgrow || zip64 === true && !item.bare;
    this.check(item);
  }

  #rename(item: Item): void {
    const { name } = item;
    let number = this.#numbers.get(name) ?? 1;
    let renamed;
    do {
      number++;
      renamed = { ...item, fields: { ...item.fields } };
      renumber(renamed, number, this.#settings);
    } while (!this.#names.add(this.#keyOf(renamed)));
    this.#numbers.set(name, number);
    renumber(item, number, this.#settings);
    this.#warn("duplicate-name", name, `is taken, so this entry is written as ${quote(item.name)}`);
  }

  /** Names are the same if they read the same, in whichever encoding. One that is unreadable has only its bytes. */
  #keyOf({ name, fields, origin }: Item): Uint8Array {
    return origin && !name.includes("\ufffd") ? this.#settings.bytes(name)! : fields.name;
  }

  #warn(code: ZipErrorCode, entry: string, oddity: string): void {
    this.#settings.options.onWarning?.(new ZipError(code, `${quote(entry)} ${oddity}`, { entry }));
  }

  /** Refuses an entry that has outgrown a ban on Zip64. */
  check({ name, fields }: Item): void {
    if (this.#settings.options.zip64 !== false) return;
    const what = hasLargeSize(fields) ? "size" : fields.offset >= MAX_32 && "offset";
    if (what) throw entryError("limit", "write", name, `its ${what} of 4 GiB or more ${NO_ZIP64}`);
  }

  /** Writes the records that follow a central directory of `size` bytes at `offset`. */
  writeEnd(out: ByteBuilder, offset: number, size: number): void {
    const { comment, options } = this.#settings;
    const summary: DirectorySummary = { count: this.#names.size, offset, size };
    const needed = needsZip64(summary);
    if (needed && options.zip64 === false) {
      const what = `a directory of ${summary.count} entries at byte ${offset}`;
      throw new ZipError("limit", `Cannot write the archive: ${what} ${NO_ZIP64}`);
    }
    writeEnd(out, summary, comment, needed || options.zip64 === true);
  }
}
