// The entries of an archive's directories, by number and by name. It keeps no object or string for an entry,
// so that taking one file out of a million costs little more than reading the directory.
import { lowerBound } from "../../format/bytes.ts";
import { pathOf } from "../../format/names.ts";
import type { Entry } from "../entry.ts";
import type { EntrySpan } from "./entry_span.ts";
import type { RandomStore } from "./random_store.ts";

/** An index costs about ten searches through the directory, so the first few lookups search. */
const MAX_SEARCHES = 4;
const IS_ASCII = /^[ -~]*$/;

/** There is one store for each archive, so more than one only under `concatenated`. */
export class EntryList {
  readonly count: number;
  /** The archive's comment. */
  readonly comment: string;
  readonly stores: RandomStore[];
  /** The number of each store's first entry, and then the count. */
  #firstIndexes: Float64Array;
  /** A hash table of names, with open addressing, at most half full. A slot is an entry's number plus one. */
  #slots: Int32Array | undefined;
  #hashes!: Int32Array;
  #indexedCount = 0;
  #searchCount = 0;
  /** The entries whose names are spelt otherwise than as their paths, and than as those in Unicode's composed form. */
  #respelt: { byPath: Map<string, number>; byComposed: Map<string, number> } | undefined;
  /** Random, so that nobody can prepare names that collide. */
  #seed = Math.random() * 2 ** 32 | 0;

  constructor(stores: RandomStore[], comment: string) {
    this.stores = stores;
    this.#firstIndexes = new Float64Array(stores.length + 1);
    let count = 0;
    for (const [i, store] of stores.entries()) {
      count += store.count;
      this.#firstIndexes[i + 1] = count;
    }
    this.count = count;
    this.comment = comment;
  }

  /** A new object each time. */
  entry(index: number): Entry {
    const storeIndex = this.#storeIndexOf(index);
    return this.stores[storeIndex].entry(index - this.#firstIndexes[storeIndex] | 0);
  }

  method(index: number): number {
    const storeIndex = this.#storeIndexOf(index);
    return this.stores[storeIndex].method(index - this.#firstIndexes[storeIndex] | 0);
  }

  span(index: number): EntrySpan {
    const storeIndex = this.#storeIndexOf(index);
    const store = this.stores[storeIndex];
    const indexInStore = index - this.#firstIndexes[storeIndex] | 0;
    return store.span(indexInStore, store.entry(indexInStore));
  }

  /**
   * The number of the last entry with this name, or else with its path, or -1. macOS stores `é` as `e` and an accent,
   * so at last the Unicode form may differ too.
   */
  find(name: string): number {
    const index = this.#findExactly(name);
    if (index >= 0) return index;
    const { byPath, byComposed } = this.#listRespelt();
    const findAs = (form: string, others: Map<string, number>): number =>
      Math.max(form === name ? -1 : this.#findExactly(form), others.get(form) ?? -1);
    const path = pathOf(name);
    const withPath = findAs(path, byPath);
    return withPath >= 0 ? withPath : findAs(path.normalize(), byComposed);
  }

  #listRespelt(): { byPath: Map<string, number>; byComposed: Map<string, number> } {
    if (this.#respelt) return this.#respelt;
    this.#respelt = { byPath: new Map(), byComposed: new Map() };
    for (let index = 0; index < this.count; index++) {
      const { name } = this.entry(index);
      const path = pathOf(name);
      const composed = path.normalize();
      if (path !== name) this.#respelt.byPath.set(path, index);
      if (composed !== name && !IS_ASCII.test(path)) this.#respelt.byComposed.set(composed, index);
    }
    return this.#respelt;
  }

  #findExactly(name: string): number {
    const isWorthIndexing = !!this.#slots || this.#searchCount >= MAX_SEARCHES;
    if (!isWorthIndexing && IS_ASCII.test(name)) return this.#search(name);
    this.indexUpTo(this.count);
    return this.#slots![this.#findSlot(name, this.#hash(name))] - 1;
  }

  #search(name: string): number {
    this.#searchCount++;
    for (let i = this.stores.length - 1; i >= 0; i--) {
      const index = this.stores[i].names.findLast(name);
      if (index >= 0) return this.#firstIndexes[i] + index | 0;
    }
    return -1;
  }

  /** Indexes the names of the entries before `end`. `onDuplicate` gets each entry whose name an earlier one has. */
  indexUpTo(end: number, onDuplicate?: (entry: Entry) => void): void {
    this.#slots ??= new Int32Array(2 << 32 - Math.clz32(this.count));
    this.#hashes ??= new Int32Array(this.count);
    const slots = this.#slots;
    const hashes = this.#hashes;
    while (this.#indexedCount < end) {
      const storeIndex = this.#storeIndexOf(this.#indexedCount);
      const store = this.stores[storeIndex];
      const first = this.#firstIndexes[storeIndex] | 0;
      const stop = Math.min(end, first + store.count);
      for (let index = this.#indexedCount; index < stop; index++) {
        const name = store.name(index - first);
        hashes[index] = this.#hash(name);
        const slot = this.#findSlot(name, hashes[index]);
        if (slots[slot]) onDuplicate?.(store.entry(index - first));
        slots[slot] = index + 1;
      }
      this.#indexedCount = stop;
    }
  }

  #storeIndexOf(index: number): number {
    return lowerBound(this.#firstIndexes, index + 1) - 1;
  }

  #hash(name: string): number {
    let hash = this.#seed;
    for (let i = 0; i < name.length; i++) {
      hash = Math.imul(hash ^ name.charCodeAt(i), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return hash;
  }

  /** The slot that has the name, or the empty one where it would be. */
  #findSlot(name: string, hash: number): number {
    const slots = this.#slots!;
    const mask = slots.length - 1;
    for (let slot = hash & mask;; slot = slot + 1 & mask) {
      const index = slots[slot] - 1;
      if (index < 0) return slot;
      if (this.#hashes[index] === hash && this.entry(index).name === name) return slot;
    }
  }
}
