// Runs as values that the caller keeps. The format is released, so a change to it needs a new version:
//
//   1.INDEX.START.END.CRC.CHECK
//
// The entry's index and the run's bounds are decimal, and the rest is hexadecimal. CHECK is a hash of the fields
// before it, of the plan's ETag and of the entry's version, so a value is valid only where it was made.
import { EMPTY, hex32 } from "../../format/bytes.ts";
import { quote, ZipError } from "../../format/zip_error.ts";
import {
  hashToHex,
  hasVersion,
  type PlacedEntry,
  type PlannedArchive,
  updateEtagHash,
} from "./planned_archive.ts";
import { KnownRuns, type Run } from "./runs.ts";
import type { PlanOptions } from "./types.ts";

const FORMAT = /^1\.(\d{1,16})\.(\d{1,16})\.(\d{1,16})\.([0-9a-f]{8})\.[0-9a-f]{16}$/;

/** A plan's `checksums` and `onChecksum`. */
export class SavedChecksums {
  #planTag: string;
  #onChecksum: PlanOptions["onChecksum"];
  /** By the index of their entry. They are checked when a slice comes to it. */
  #values = new Map<number, string[]>();

  constructor(archive: PlannedArchive, { checksums = [], onChecksum, onWarning }: PlanOptions) {
    this.#planTag = archive.etag;
    this.#onChecksum = onChecksum;
    for (const value of checksums) this.#keep(value);
    const name = archive.firstUnversioned;
    if (name !== undefined) onWarning?.(unversionedWarning(name));
  }

  /** Gives an entry the runs that were saved for it, the first time that it is passed. */
  restore(placed: PlacedEntry): void {
    const values = this.#values.get(placed.index);
    this.#values.delete(placed.index);
    if (!values || placed.hasCrc || !hasVersion(placed)) return;
    const runs = values.flatMap((value) => this.#decode(placed, value) ?? []);
    const known = new KnownRuns();
    // Two CRCs for the same bytes show that the entry has changed although its version has not.
    const doAgree = runs.sort((a, b) => a.end - b.end).every((run) => known.add(run));
    if (doAgree) placed.runs = known;
  }

  /** Whether `report` would pass the entry's runs on. */
  isWanted(placed: PlacedEntry): boolean {
    return !!this.#onChecksum && hasVersion(placed);
  }

  async report(placed: PlacedEntry, run: Run): Promise<void> {
    if (this.isWanted(placed)) await this.#onChecksum!.call(undefined, this.#encode(placed, run));
  }

  #keep(value: unknown): void {
    const match = typeof value === "string" && FORMAT.exec(value);
    if (!match) return;
    const index = Number(match[1]);
    const values = this.#values.get(index);
    if (values) values.push(value);
    else this.#values.set(index, [value]);
  }

  #encode({ index, tag, entry }: PlacedEntry, { start, end, crc }: Run): string {
    const fields = `1.${index}.${start}.${end}.${hex32(crc)}`;
    // Archives often give all entries one time, so an entry that is decoded from one is also known by its CRC.
    const version = `${entry.ownTime ?? ""} ${entry.origin?.header.crc32 ?? ""} ${tag}`;
    const hash = Uint32Array.of(1, 2);
    updateEtagHash(hash, EMPTY, 0, `${version} ${fields} ${this.#planTag}`);
    return `${fields}.${hashToHex(hash)}`;
  }

  #decode(placed: PlacedEntry, value: string): Run | undefined {
    const [, , start, end, crc] = FORMAT.exec(value)!;
    const run = { start: Number(start), end: Number(end), crc: parseInt(crc, 16) };
    const isInside = run.start < run.end && run.end <= placed.entry.size!;
    return isInside && this.#encode(placed, run) === value ? run : undefined;
  }
}

function unversionedWarning(name: string): ZipError {
  const state = "has neither a strong `etag` nor a `lastModified`, so a change to it would go unnoticed";
  const result = "no checksums are reported or used for it, or for other such entries";
  return new ZipError("ambiguous", `${quote(name)} ${state}: ${result}`, { entry: name });
}
