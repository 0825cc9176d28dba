// The entries of an archive, by number and by name. It keeps the directory's bytes, and no object or string for an
// entry, so that taking one file out of a million costs little more than reading the directory.
import { concat, dataViewOf, lowerBound } from "../../format/bytes.ts";
import { BACKSLASH, CENTRAL_LENGTH, UNICODE_PATH_FIELD } from "../../format/fields.ts";
import { type HeaderTextDecoder, mixHash, NameTable, NOT_ASCII, pathOf } from "../../format/names.ts";
import { checkOptions, type Rules } from "../../format/options.ts";
import {
  centralMethod,
  centralNameLength,
  centralSize,
  type EndRecord,
  hasCentralField,
  hasContent,
  type Header,
  readHeader,
} from "../../format/records.ts";
import { type FieldStore, INSPECT } from "../base_entry.ts";
import type { ReadState } from "../state.ts";
import type { GetOptions } from "../types.ts";
import { EntrySpan } from "./entry_span.ts";

/** A central directory, read but not parsed. */
export interface RawDirectory {
  bytes: Uint8Array;
  end: EndRecord;
  /** Where `bytes` are in the input. */
  start: number;
  /** What to add to the offsets in it, which do not count a prefix that was added later. */
  shift: number;
  comment: Uint8Array;
  /** Where the archive ends in the input, after its comment. */
  archiveEnd: number;
  /** The end of the input, if the directory was found from there. One that salvage has made has none. */
  tail?: Tail;
}

/** The last bytes of the input. */
export interface Tail {
  bytes: Uint8Array;
  start: number;
}

// What is noted of an entry.
/** It has been counted against the limits. */
const COUNTED = 1;
/** The bytes after it have been searched for entries that are not listed. */
export const GAP_CHECKED = 2;

export class EntryList {
  readonly state: ReadState;
  readonly count: number;
  /** The directories that it lists, in the order of the input. There are several only under `concatenated`. */
  readonly directories: RawDirectory[];
  /** Their headers. For each entry, `positions` has its place in these, and `offsets` has its place in the input. */
  readonly bytes: Uint8Array;
  readonly positions: Uint32Array;
  readonly offsets: Float64Array;
  /** Where the entries and the directories start, in order. */
  bounds: Float64Array;
  readonly names: Names;
  readonly marks: Uint8Array;
  #lastIndex = -1;
  #lastHeader!: Header;

  constructor(
    directories: RawDirectory[],
    bytes: Uint8Array,
    positions: Uint32Array,
    offsets: Float64Array,
    state: ReadState,
  ) {
    this.state = state;
    this.count = positions.length;
    this.directories = directories;
    this.bytes = bytes;
    this.positions = positions;
    this.offsets = offsets;
    this.bounds = offsets;
    this.names = new Names(bytes, positions, state.text);
    this.marks = new Uint8Array(positions.length);
  }

  /** The same entries, for a reader that counts and warns by itself. */
  copyFor(state: ReadState): EntryList {
    const copy = new EntryList(this.directories, this.bytes, this.positions, this.offsets, state);
    copy.bounds = this.bounds;
    return copy;
  }

  /** The last archive's. */
  get comment(): string {
    return this.state.text.unmarked(this.directories.at(-1)!.comment);
  }

  get isInFileOrder(): boolean {
    return this.bounds === this.offsets;
  }

  /** The last header is remembered, since callers ask for several fields of one entry in a row. */
  header(index: number): Header {
    if (index !== this.#lastIndex) {
      this.#lastIndex = index;
      this.#lastHeader = readHeader(this.bytes, this.positions[index], true);
    }
    return this.#lastHeader;
  }

  name(index: number): string {
    return this.names.get(index);
  }

  /** Neither this nor `method` parses the header. */
  size(index: number): number {
    return centralSize(this.bytes, this.positions[index]);
  }

  method(index: number): number {
    return centralMethod(this.bytes, this.positions[index]);
  }

  isFolder(index: number): boolean {
    return this.span(index).isFolder;
  }

  hasUnicodePath(index: number): boolean {
    return hasCentralField(this.names.view, this.positions[index], UNICODE_PATH_FIELD);
  }

  /** Where the record after an entry starts. */
  nextOffset(index: number): number {
    const place = this.isInFileOrder ? index : lowerBound(this.bounds, this.offsets[index]);
    return this.bounds[place + 1];
  }

  span(index: number): EntrySpan {
    const { state } = this;
    const checksGap = !!state.options.onWarning && !(this.marks[index] & GAP_CHECKED);
    return new EntrySpan(
      this.name(index),
      this.header(index),
      this.offsets[index],
      this.nextOffset(index),
      checksGap,
      state,
    );
  }

  /** Counts an entry's stated size against the limits, unless that has been done. */
  countOnce(index: number, inputSize: number): void {
    if (this.marks[index] & COUNTED) return;
    this.state.countStated(this.name(index), this.header(index), inputSize);
    this.marks[index] |= COUNTED;
  }
}

/** One list for archives that follow each other in the input. */
export function joinLists(lists: EntryList[]): EntryList {
  const positions: number[] = [];
  let bytesBefore = 0;
  for (const list of lists) {
    for (const at of list.positions) positions.push(bytesBefore + at);
    bytesBefore += list.bytes.length;
  }
  const joined = new EntryList(
    lists.flatMap(({ directories }) => directories),
    concat(lists.map(({ bytes }) => bytes)),
    Uint32Array.from(positions),
    Float64Array.from(lists.flatMap(({ offsets, count }) => [...offsets.subarray(0, count)])),
    lists[0].state,
  );
  joined.bounds = Float64Array.from(lists.flatMap(({ bounds }) => [...bounds]));
  joined.marks.set(concat(lists.map(({ marks }) => marks)));
  return joined;
}

/** Makes the entries of a list, and gives them their fields. */
export abstract class ListStore<Entry> implements FieldStore {
  readonly sized = true;
  readonly list: EntryList;
  abstract readonly context: ReadState;

  constructor(list: EntryList) {
    this.list = list;
  }

  /** A new object each time. */
  abstract entry(index: number): Entry;

  header(index: number): Header {
    return this.list.header(index);
  }

  central(index: number): Header {
    return this.list.header(index);
  }

  name(index: number): string {
    return this.list.names.get(index);
  }

  hasContent(index: number): boolean {
    return hasContent(this.list.header(index));
  }

  offset(index: number): number {
    return this.list.offsets[index];
  }
}

const GET_RULES: Rules<GetOptions> = { ignoreCase: "boolean" };

/** What `open` and `openSync` give. */
export const BaseArchive = /* @__PURE__ */ (() => {
  // A bundler cannot drop a class that has computed keys, unless a pure call makes it.
  return class BaseArchive<Entry> {
    readonly comment: string;
    #store: ListStore<Entry>;
    #entries: Entry[] | undefined;
    /** What `get` has given before `entries` was asked for, so that an entry stays one object. */
    #given = new Map<number, Entry>();

    constructor(store: ListStore<Entry>) {
      this.comment = store.list.comment;
      this.#store = store;
    }

    /** It gives nothing for a value that is no open archive. */
    static storeOf(value: unknown): ListStore<unknown> | undefined {
      if (typeof value === "object" && value && #store in value) return value.#store;
    }

    get entries(): readonly Entry[] {
      if (this.#entries) return this.#entries;
      const store = this.#store;
      const entries = new Array(store.list.count);
      for (let i = 0; i < entries.length; i++) entries[i] = store.entry(i);
      for (const [index, entry] of this.#given) entries[index] = entry;
      this.#entries = entries;
      return entries;
    }

    get(name: string, options?: GetOptions): Entry | undefined {
      // `map` gives a number to the function that it calls.
      const { ignoreCase } = checkOptions(
        "get an entry",
        typeof options === "number" ? undefined : options,
        GET_RULES,
      );
      const index = typeof name === "string" ? this.#store.list.names.find(name, ignoreCase) : -1;
      if (index < 0) return;
      if (this.#entries) return this.#entries[index];
      if (!this.#given.has(index)) this.#given.set(index, this.#store.entry(index));
      return this.#given.get(index);
    }

    [Symbol.iterator](): Iterator<Entry> {
      return this.entries[Symbol.iterator]();
    }

    toJSON(): object {
      return { entries: this.entries, comment: this.comment };
    }

    [INSPECT](): object {
      return this.toJSON();
    }
  };
})();

const BATCH_BITS = 9;
const BATCH_SIZE = 512;
/** In place of a name's start: the name is decoded by itself. */
const NOT_IN_BATCH = -1;

/** An index costs about ten searches through the directory, so the first few lookups search. */
const MAX_SEARCHES = 4;
const IS_ASCII = /^[ -~]*$/;

/** Entries by another spelling of their names. */
type Spellings = Map<string, number>;

/**
 * The names of a central directory. A call to the decoder for each name, and a string that is kept for each, would
 * cost more than all the rest of listing. So ASCII names are joined and decoded a batch at a time, and each is cut
 * out of its batch when it is asked for.
 */
class Names {
  #bytes: Uint8Array;
  readonly view: DataView;
  #positions: Uint32Array;
  #decoder: HeaderTextDecoder;
  /** A batch is kept only from its second use, so that one pass leaves nothing behind. `null` marks the first. */
  #keptBatches: (string | null)[] = [];
  #currentBatch = -1;
  #currentText = "";
  /** Where each name starts in its batch. */
  #starts: Int32Array;
  #scratch = new Uint8Array(0);
  #otherNames = new Map<number, string>();
  #table: NameTable | undefined;
  #searchCount = 0;
  /** The entries whose names are spelt otherwise than as their paths, and than as those in Unicode's composed form. */
  #respelt: { byPath: Spellings; byComposed: Spellings } | undefined;
  #byCapitals: Spellings | undefined;

  constructor(bytes: Uint8Array, positions: Uint32Array, decoder: HeaderTextDecoder) {
    this.#bytes = bytes;
    this.view = dataViewOf(bytes);
    this.#positions = positions;
    this.#decoder = decoder;
    this.#starts = new Int32Array(positions.length);
  }

  get(index: number): string {
    const batch = index >> BATCH_BITS;
    if (batch !== this.#currentBatch) this.#selectBatch(batch);
    const start = this.#starts[index];
    const at = this.#positions[index];
    if (start !== NOT_IN_BATCH) {
      return this.#currentText.slice(start, start + centralNameLength(this.#bytes, at));
    }
    const name = this.#otherNames.get(index) ?? this.#decodeAlone(index);
    this.#otherNames.set(index, name);
    return name;
  }

  /**
   * The number of the last entry with this name, or else with its path, or -1. macOS stores `é` as `e` and an accent,
   * so next the Unicode form may differ too, and at last the case.
   */
  find(name: string, ignoresCase = false): number {
    const index = this.#findExactly(name);
    if (index >= 0) return index;
    const { byPath, byComposed } = this.#listRespelt();
    const findAs = (form: string, others: Spellings): number =>
      Math.max(form === name ? -1 : this.#findExactly(form), others.get(form) ?? -1);
    const path = pathOf(name);
    const withPath = findAs(path, byPath);
    const withCase = withPath >= 0 ? withPath : findAs(path.normalize(), byComposed);
    return withCase < 0 && ignoresCase ? this.#findInAnyCase(name) : withCase;
  }

  #findInAnyCase(name: string): number {
    // Capitals, since the small form of a Greek sigma depends on its place.
    const fold = (name: string): string => pathOf(name).toUpperCase().normalize();
    this.#byCapitals ??= new Map(Array.from(this.#positions, (_, index) => [fold(this.get(index)), index]));
    return this.#byCapitals.get(fold(name)) ?? -1;
  }

  #listRespelt(): { byPath: Spellings; byComposed: Spellings } {
    if (this.#respelt) return this.#respelt;
    this.#respelt = { byPath: new Map(), byComposed: new Map() };
    for (let index = 0; index < this.#positions.length; index++) {
      const name = this.get(index);
      const path = pathOf(name);
      const composed = path.normalize();
      if (path !== name) this.#respelt.byPath.set(path, index);
      if (composed !== name && !IS_ASCII.test(path)) this.#respelt.byComposed.set(composed, index);
    }
    return this.#respelt;
  }

  #findExactly(name: string): number {
    const isWorthIndexing = !!this.#table || this.#searchCount >= MAX_SEARCHES;
    if (!isWorthIndexing && IS_ASCII.test(name)) return this.#search(name);
    const table = this.indexUpTo(this.#positions.length);
    return table.find(hashOf(name, table.seed), (index) => this.get(index) === name);
  }

  /** Indexes the names of the entries before `end`. `onRepeated` gets each entry whose name an earlier one has. */
  indexUpTo(end: number, onRepeated?: (index: number) => void): NameTable {
    this.#table ??= new NameTable(this.#positions.length);
    const table = this.#table;
    let name = "";
    const isSame = (index: number): boolean => this.get(index) === name;
    for (let index = table.count; index < end; index++) {
      name = this.get(index);
      if (table.add(hashOf(name, table.seed), isSame)) onRepeated?.(index);
    }
    return table;
  }

  /** The last entry with this name, which must be ASCII, or -1. It decodes only the names that could match. */
  #search(name: string): number {
    this.#searchCount++;
    const bytes = this.#bytes;
    const positions = this.#positions;
    const view = this.view;
    const decoder = this.#decoder;
    // Names tend to differ at the same place, so that is tried first.
    let telling = 0;
    for (let index = positions.length - 1; index >= 0; index--) {
      const at = positions[index];
      let isSame = false;
      if (centralNameLength(bytes, at) === name.length) {
        const difference = findDifference(bytes, at + CENTRAL_LENGTH, name, telling);
        isSame = difference < 0;
        if (!isSame) telling = difference;
      }
      const mayMatch = isSame || !decoder.keepsAsciiNameAt(view, at);
      if (mayMatch && this.#decodeAlone(index) === name) return index;
    }
    return -1;
  }

  #decodeAlone(index: number): string {
    return this.#decoder.name(readHeader(this.#bytes, this.#positions[index], true));
  }

  #selectBatch(batch: number): void {
    const kept = this.#keptBatches[batch];
    this.#currentBatch = batch;
    this.#currentText = kept ?? this.#decodeBatch(batch << BATCH_BITS);
    this.#keptBatches[batch] = kept === undefined ? null : this.#currentText;
  }

  /** Joins the ASCII names of the batch that starts with entry `first`, and notes where each one starts. */
  #decodeBatch(first: number): string {
    const bytes = this.#bytes;
    const positions = this.#positions.subarray(first, first + BATCH_SIZE);
    const starts = this.#starts.subarray(first);
    const room = positions.reduce((sum, at) => sum + centralNameLength(bytes, at), 0);
    if (room > this.#scratch.length) this.#scratch = new Uint8Array(room * 1.25);
    const joined = this.#scratch;
    const from = this.view;
    const to = dataViewOf(joined);
    let length = 0;
    for (let i = 0; i < positions.length; i++) {
      let at = positions[i] + CENTRAL_LENGTH;
      let out = length;
      let bitsSeen = 0;
      const end = at + centralNameLength(bytes, positions[i]);
      while (at + 4 <= end) {
        const word = from.getInt32(at, true);
        to.setInt32(out, word, true);
        bitsSeen |= word;
        at += 4;
        out += 4;
      }
      while (at < end) {
        const byte = bytes[at++];
        joined[out++] = byte;
        bitsSeen |= byte;
      }
      if (bitsSeen & NOT_ASCII || !this.#decoder.keepsAsciiNameAt(from, positions[i])) {
        starts[i] = NOT_IN_BATCH;
      } else {
        starts[i] = length;
        length = out;
      }
    }
    const text = new TextDecoder().decode(joined.subarray(0, length));
    // Whether a backslash is a separator depends on the entry's host, so such a batch is not used.
    if (text.includes("\\")) starts.fill(NOT_IN_BATCH, 0, positions.length);
    return text;
  }
}

/** A place, looked for from `first` on, where the bytes at `at` differ from an ASCII name, or -1. */
function findDifference(bytes: Uint8Array, at: number, name: string, first: number): number {
  for (let step = 0; step < name.length; step++) {
    const i = (first + step) % name.length;
    // A backslash may stand for a slash.
    if (bytes[at + i] !== name.charCodeAt(i) && bytes[at + i] !== BACKSLASH) return i;
  }
  return -1;
}

function hashOf(name: string, seed: number): number {
  let hash = seed;
  for (let i = 0; i < name.length; i++) hash = mixHash(hash, name.charCodeAt(i));
  return hash;
}
