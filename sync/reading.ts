// Reading from bytes in memory. The rules are those of reading/, and this gives them what they ask for.
import { UPPER_HALVES } from "../codecs/code_pages/dos_pages.ts";
import { compilesAtStart, crc32, offerKernels } from "../codecs/engine.ts";
import { Inflater } from "../codecs/inflate/inflater.ts";
import { compileKernels } from "../codecs/wasm/kernels.ts";
import { asBytes, type Bytes, concat, runInMemory } from "../format/bytes.ts";
import { DEFLATE64, ENCRYPTED, ORIGIN, STORED } from "../format/fields.ts";
import { checkIsCp437, codePageName, dosPage, HeaderTextDecoder, runtimeCodePage } from "../format/names.ts";
import { checkNoOptions, usageError } from "../format/options.ts";
import type { Origin } from "../format/origin.ts";
import { storesNothing } from "../format/records.ts";
import { DataFault, sizeFault, type ZipError } from "../format/zip_error.ts";
import {
  BaseEntry,
  checkSums,
  decodeText,
  isPlain,
  TEXT_HINT,
  warnOfSpareBytes,
  WholeInflation,
} from "../reading/base_entry.ts";
import { readDirectories, warnOfRepeatedNames } from "../reading/random/directory.ts";
import { BaseArchive, type EntryList, ListStore } from "../reading/random/entry_list.ts";
import type { EntrySpan } from "../reading/random/entry_span.ts";
import { checkReadOptions, READ_ARCHIVE, ReadState } from "../reading/state.ts";
import type { ReadOptions } from "../reading/types.ts";
import type { SyncArchive, SyncEntry, SyncReadOptions } from "./types.ts";

/**
 * Reads the directory of an archive that is in memory. It has the checks, limits and errors of `open`. The bytes are
 * not copied, so they must not change while the archive is in use.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { openSync, writeSync } from "@zipgo/zip/sync";
 *
 * const archive = openSync(writeSync([{ name: "xl/workbook.xml", data: "<workbook/>" }]));
 * assert.equal(archive.get("XL/Workbook.xml", { ignoreCase: true })?.text(), "<workbook/>");
 * ```
 */
export function openSync(bytes: ArrayBufferView | ArrayBuffer, options?: SyncReadOptions): SyncArchive {
  const input = checkInput(bytes, READ_ARCHIVE, "open()");
  refuseAsyncOptions(READ_ARCHIVE, options, "open()");
  return new BaseArchive(listInMemory(input, checkReadOptions(options)));
}

export function checkInput(input: unknown, action: string, asyncCall: string): Uint8Array {
  const bytes = asBytes(input);
  if (bytes) return bytes;
  const hint = typeof input === "string" ? "a string is no archive" : `${asyncCall} takes other inputs`;
  throw usageError(action, `the input must be a Uint8Array or an ArrayBuffer; ${hint}`);
}

export function listInMemory(input: Uint8Array, options: ReadOptions): MemoryStore {
  useKernels();
  const state = new MemoryState(options);
  const list = runInMemory(readDirectories({ size: input.length, isInMemory: true }, state), input);
  runInMemory(warnOfRepeatedNames(list), input);
  return new MemoryStore(list, input);
}

class MemoryState extends ReadState {
  readonly text: HeaderTextDecoder;

  constructor(options: ReadOptions) {
    super(options);
    const { encoding } = options;
    this.text = new HeaderTextDecoder(encoding !== undefined, crc32);
    const name = encoding === undefined ? "cp437" : codePageName(encoding);
    if (name === "cp437") return;
    this.text.legacy = UPPER_HALVES[name]
      ? dosPage(UPPER_HALVES[name])
      : runtimeCodePage(name, "open() has it");
  }

  /** There is no guess, so this only sees to it that the names can be right. */
  learnCodePage(names: Iterable<Uint8Array | undefined>): void {
    for (const name of names) {
      if (!name) continue;
      if (this.options.encoding === undefined) checkIsCp437(name, "or use open(), which guesses");
      else this.text.legacy.decode(name);
    }
  }
}

export class MemoryStore extends ListStore<SyncEntry> {
  readonly context: ReadState;
  readonly input: Uint8Array;

  constructor(list: EntryList, input: Uint8Array) {
    super(list);
    this.context = list.state;
    this.input = input;
  }

  /** The same archive, for a reader that counts by itself, and warns to this listener. */
  copyFor({ onWarning }: ReadOptions): MemoryStore {
    const state = new MemoryState({ ...this.context.options, onWarning, onProgress: undefined });
    return new MemoryStore(this.list.copyFor(state), this.input);
  }

  entry(index: number): SyncEntry {
    return new MemoryEntry(this, index, this.list.size(index)) as SyncEntry;
  }

  content(index: number): Bytes {
    const span = this.list.span(index);
    this.context.checkFitsInMemory(span.name, span.central.size, "use open() and stream()");
    this.list.countOnce(index, this.input.length);
    const bytes = this.input.subarray(span.start, span.end);
    return span.contentIn(bytes) ?? span.contentIn(bytes, (stored) => decodeWithCause(stored, span))!;
  }

  /** A view of the input. */
  storedBytes(index: number): Uint8Array {
    const span = this.list.span(index);
    const start = runInMemory(span.findDataStart(), this.input);
    return this.input.subarray(start, start + span.central.compressedSize);
  }
}

const MemoryEntry = /* @__PURE__ */ (() => {
  // A bundler cannot drop a class that has computed keys, unless a pure call makes it.
  return class Entry extends BaseEntry<MemoryStore> {
    bytes(): Bytes {
      return Entry.storeOf(this).content(Entry.indexOf(this));
    }

    text(): string {
      checkNoOptions("read an entry", arguments[0], TEXT_HINT);
      return decodeText(this.bytes(), this.name);
    }

    override [ORIGIN](): Origin {
      const readNow = (raw: boolean) =>
        raw ? Entry.storeOf(this).storedBytes(Entry.indexOf(this)) : this.bytes();
      return { ...super[ORIGIN](), readNow };
    }
  };
})();

/** The long way, for an entry that is unusual or damaged. */
function decodeWithCause(stored: Uint8Array, span: EntrySpan): Bytes {
  const { central, state } = span;
  if (!isPlain(central, state) && !storesNothing(central)) throw needsOpenError(span);
  try {
    if (stored.length && central.method !== STORED) return inflateAndCheck(stored, span);
    checkSums(central, stored.length, crc32(stored, 0, state.options.engine), false);
    return stored.slice();
  } catch (error) {
    throw error instanceof DataFault ? span.error(error.code, error.message) : error;
  }
}

function needsOpenError(span: EntrySpan): ZipError {
  const { flags, method } = span.central;
  if (flags & ENCRYPTED) {
    return span.error("password-required", "it is encrypted; use open(), with a `password`");
  }
  return span.error("unsupported", `it uses compression method ${method}; open() reads more methods`);
}

/** A header can lie, so it holds only what the data really gives, and no more than is stated. */
function inflateAndCheck(stored: Uint8Array, { central, state, name, start }: EntrySpan): Bytes {
  const sum = { crc32: 0 };
  const inflation = new WholeInflation(new Inflater(central.method === DEFLATE64, state.options.engine, sum));
  const chunks = [];
  let size = 0;
  try {
    for (const chunk of inflation.inflate(stored)) {
      size += chunk.length;
      if (size > central.size) throw sizeFault(size, central.size, true);
      chunks.push(chunk);
    }
    warnOfSpareBytes(inflation.end(), name, start, state);
  } finally {
    inflation.inflater.release();
  }
  checkSums(central, size, sum.crc32, false);
  return concat(chunks);
}

// What each synchronous call does first, where an asynchronous one would load code or wait.

/** On workerd this compiles the kernels as the Worker starts. A bundler drops it along with what uses it. */
export const useKernels = /* @__PURE__ */ (() => {
  const offer = (): void => offerKernels(compileKernels);
  if (compilesAtStart()) offer();
  return offer;
})();

/** What needs waiting, or code that loads on demand. */
const ASYNC_OPTIONS = [
  "password",
  "encryption",
  "salvage",
  "codecs",
  "signal",
  "pool",
  "prefetch",
  "concurrency",
  "failures",
];

export function refuseAsyncOptions(action: string, options: object | undefined, asyncCall: string): void {
  const key = ASYNC_OPTIONS.find((key) => Object(options)[key]);
  if (key) throw usageError(action, `\`${key}\` needs the asynchronous ${asyncCall}`);
}
