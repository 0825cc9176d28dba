// Editing in memory. The plan and the layout are those of editing/, so the bytes are those of `edit`.
import type { CodePage } from "../codecs/code_pages/code_page.ts";
import { UPPER_HALVES } from "../codecs/code_pages/dos_pages.ts";
import { crc32 } from "../codecs/crc32.ts";
import {
  checkChanges,
  type CheckedChanges,
  checkEditOptions,
  checkNoReaderOptions,
  EDIT_ARCHIVE,
  type EditChanges,
} from "../editing/changes.ts";
import { copyRun, Editor, type EditOutput } from "../editing/editor.ts";
import { OldArchive } from "../editing/old_archive.ts";
import { type EditPlan, planEdit } from "../editing/plan_edit.ts";
import type { EditHost } from "../editing/puts.ts";
import type { ByteBuilder } from "../format/bytes.ts";
import { dosPage, HeaderTextDecoder } from "../format/names.ts";
import { refusingPromises } from "../format/options.ts";
import { runInMemory } from "../format/steps.ts";
import { BaseArchive } from "../reading/listing.ts";
import type { ReadOptions } from "../reading/types.ts";
import type { PreparedEntry } from "../writing/entry.ts";
import type { Layout } from "../writing/layout.ts";
import type { Settings } from "../writing/settings.ts";
import type { EntryInit } from "../writing/types.ts";
import { refuseAsyncOptions } from "./calls.ts";
import { checkInput, listInMemory, MemoryStore } from "./open_sync.ts";
import type { SyncArchive, SyncEditChanges, SyncEditOptions, SyncEntry, SyncEntryInit } from "./types.ts";
import { contentInMemory, MemoryWriter } from "./write_sync.ts";

/**
 * Makes a copy of an archive in which some entries are put, removed or renamed. All else is kept as it is stored. It
 * has the checks, the errors and the bytes of `edit`. The input is bytes, or what {@linkcode openSync} has given.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { editSync, openSync, writeSync } from "@zipgo/zip/sync";
 *
 * const template = writeSync([{ name: "letter.xml", data: "Dear {name}" }, { name: "notes.txt", data: "" }]);
 * const letter = editSync(template, { put: [{ name: "letter.xml", data: "Dear Ada" }], remove: ["notes.txt"] });
 * assert.deepEqual(openSync(letter).entries.map((entry) => entry.text()), ["Dear Ada"]);
 * ```
 */
export function editSync(
  input: ArrayBufferView | ArrayBuffer | SyncArchive,
  changes: SyncEditChanges = {},
  options: SyncEditOptions = {},
): Uint8Array<ArrayBuffer> {
  refuseAsyncOptions(EDIT_ARCHIVE, options, "edit()");
  const [readOptions, writeOptions] = checkEditOptions(options);
  const checked = checkChanges(changes as EditChanges, writeOptions);
  const { put = [], comment = writeOptions.comment } = changes;
  const writer = new MemoryWriter({ ...writeOptions, comment }, "edit()");
  const store = openOld(input, readOptions);
  const old = new OldArchive(store.list);
  const host = new MemoryHost(store, writer, put);
  const plan = host.plan(old, checked);
  const output = new MemoryOutput(store.input, writer);
  runInMemory(
    plan ? new Editor(old, plan, host, output).write() : copyRun(output, [0, store.input.length]),
    store.input,
  );
  return writer.take();
}

function openOld(input: unknown, options: ReadOptions): MemoryStore {
  const store = BaseArchive.storeOf(input);
  if (!(store instanceof MemoryStore)) {
    return listInMemory(checkInput(input, EDIT_ARCHIVE, "edit()"), options);
  }
  checkNoReaderOptions(options);
  return store.copyFor(options);
}

class MemoryHost implements EditHost {
  readonly settings: Settings;
  readonly layout: Layout;
  #store: MemoryStore;
  #writer: MemoryWriter;
  #puts: Iterator<SyncEntryInit>;
  #arePutsLazy: boolean;

  constructor(store: MemoryStore, writer: MemoryWriter, puts: Iterable<SyncEntryInit>) {
    this.settings = writer.settings;
    this.layout = writer.layout;
    this.#store = store;
    this.#writer = writer;
    this.#puts = writer.checkList(puts)[Symbol.iterator]();
    this.#arePutsLazy = !Array.isArray(puts);
  }

  plan(old: OldArchive, changes: CheckedChanges): EditPlan | undefined {
    const { remove: given } = changes;
    const remove = typeof given === "function" ? refusingPromises(EDIT_ARCHIVE, "remove", given) : given;
    try {
      return runInMemory(planEdit(old, { ...changes, remove }, this), this.#store.input);
    } catch (error) {
      this.#puts.return?.();
      throw error;
    }
  }

  entryAt(index: number): SyncEntry {
    return this.#store.entry(index);
  }

  nextPut(): IteratorResult<EntryInit> {
    return this.#puts.next();
  }

  prepare(init: EntryInit, isFirst: boolean): PreparedEntry {
    return this.#writer.accept(init, isFirst);
  }

  accept(init: EntryInit, isFirst?: boolean): PreparedEntry {
    const entry = this.#writer.accept(init, isFirst);
    // Code that makes entries one by one may refill one buffer for each.
    const copy = this.#arePutsLazy ? entry.content.bytes?.slice() : undefined;
    if (copy) entry.content = contentInMemory(() => copy, copy);
    return entry;
  }

  /** Every archive is read in the same page, whatever names it has. */
  guess(): HeaderTextDecoder {
    return new HeaderTextDecoder(false, crc32);
  }

  /** A name that has passed for CP437 is most likely in another page of DOS. */
  listCodePages(): CodePage[] {
    return Object.entries(UPPER_HALVES).map(([name, upperHalf]) => ({ name, ...dosPage(upperHalf) }));
  }
}

class MemoryOutput implements EditOutput {
  currentName = "";
  #input: Uint8Array;
  #writer: MemoryWriter;
  #written = new Set<PreparedEntry>();
  /** The bytes of the input from `#copyFrom` up to `#at` have been copied, but are yet to be written. */
  #copyFrom = 0;
  #at = 0;

  constructor(input: Uint8Array, writer: MemoryWriter) {
    this.#input = input;
    this.#writer = writer;
  }

  get buffer(): ByteBuilder {
    return this.#writer.buffer;
  }

  get offset(): number {
    return this.#writer.offset + this.#at - this.#copyFrom;
  }

  skipTo(start: number): void {
    if (start === this.#at) return;
    this.flush();
    this.#copyFrom = start;
    this.#at = start;
  }

  copyUpTo(end: number): void {
    this.#at = end;
  }

  peek(length: number): Uint8Array {
    return this.#input.subarray(this.#at, this.#at + length);
  }

  replace(length: number, bytes: Uint8Array): void {
    this.flush();
    this.#writer.write(bytes, true);
    this.skipTo(this.#at + length);
  }

  flush(): void {
    const copied = this.#input.subarray(this.#copyFrom, this.#at);
    if (!copied.length) return;
    this.#copyFrom = this.#at;
    this.#writer.write(copied, true);
    this.#writer.records.reportCopied(this.currentName, copied.length);
  }

  put(entries: PreparedEntry[]): void {
    this.flush();
    for (const entry of entries) {
      if (this.#writer.add(entry)) this.#written.add(entry);
    }
  }

  isWritten(entry: PreparedEntry): boolean {
    return this.#written.has(entry);
  }
}
