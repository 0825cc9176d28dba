// Where each record goes, and when it needs Zip64. The writer and `plan` both decide it here.
import { MAX_32 } from "../format/constants.ts";
import type { Builder } from "../format/cursor.ts";
import { needsZip64, type Summary, writeEnd } from "../format/end_records.ts";
import { hasLargeSize } from "../format/headers.ts";
import { entryError, ZipError } from "../format/zip_error.ts";
import type { Item } from "./item.ts";
import { NameSet } from "./name_set.ts";
import type { Settings } from "./settings.ts";

const NO_ZIP64 = "needs Zip64, which `zip64: false` forbids";

export class Layout {
  #settings: Settings;
  #names = new NameSet();

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** Places an entry, whose sizes are set as far as they are known, before its local header is written. */
  place(item: Item, offset: number): void {
    const { name, fields } = item;
    if (!this.#names.add(fields.name)) {
      throw entryError("duplicate-name", "write", name, "the archive already has an entry of that name");
    }
    fields.offset = offset;
    fields.zip64 = hasLargeSize(fields) || this.#settings.options.zip64 === true && !item.bare;
    this.check(item);
  }

  /** Refuses an entry that has outgrown a ban on Zip64. */
  check({ name, fields }: Item): void {
    if (this.#settings.options.zip64 !== false) return;
    const what = hasLargeSize(fields) ? "size" : fields.offset >= MAX_32 && "offset";
    if (what) throw entryError("limit", "write", name, `its ${what} of 4 GiB or more ${NO_ZIP64}`);
  }

  /** Writes the records that follow a central directory of `size` bytes at `offset`. */
  writeEnd(out: Builder, offset: number, size: number): void {
    const { comment, options } = this.#settings;
    const summary: Summary = { count: this.#names.size, offset, size };
    const needed = needsZip64(summary);
    if (needed && options.zip64 === false) {
      const what = `a directory of ${summary.count} entries at byte ${offset}`;
      throw new ZipError("limit", `Cannot write the archive: ${what} ${NO_ZIP64}`);
    }
    writeEnd(out, summary, comment, needed || options.zip64 === true);
  }
}
