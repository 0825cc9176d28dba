// The entries of an archive's directories, by number and by name. It keeps no object or string for an entry,
// so that taking one file out of a million costs little more than reading the directory.
import type { Entry } from "../entry.ts";
import type { RandomStore } from "./random_store.ts";
import { lowerBound } from "./read_ahead_cache.ts";

export class EntryList {
  readonly count: number;
  #stores: RandomStore[];
  /** The number of each store's first entry, and then the count. */
  #firsts: Float64Array;
  /** Open addressing, at most half full. A slot is an entry's number plus one. */
  #slots: Int32Array | undefined;
  #hashes!: Int32Array;
  #indexed = 0;
  /** Random, so that nobody can prepare names that collide. */
  #seed = Math.random() * 2 ** 32 | 0;

  constructor(stores: RandomStore[]) {
    let count = 0;
    this.#stores = stores;
    this.#firsts = Float64Array.from([0, ...stores.map((store) => count += store.count)]);
    this.count = count;
  }

  /** A new object each time. */
  entry(index: number): Entry {
    const store = lowerBound(this.#firsts, index + 1) - 1;
    return this.#stores[store].entry(index - this.#firsts[store] | 0);
  }

  /** The number of the last entry with this name, or -1. */
  find(name: string): number {
    this.indexUpTo(this.count);
    return this.#slots![this.#slotOf(name, this.#hash(name))] - 1;
  }

  /** Indexes the names of the entries before `end`, and tells of each whose name an earlier one has. */
  indexUpTo(end: number, repeated?: (entry: Entry) => void): void {
    this.#slots ??= new Int32Array(2 << 32 - Math.clz32(this.count));
    this.#hashes ??= new Int32Array(this.count);
    const slots = this.#slots, hashes = this.#hashes;
    while (this.#indexed < end) {
      const number = lowerBound(this.#firsts, this.#indexed + 1) - 1;
      const store = this.#stores[number], first = this.#firsts[number] | 0;
      const stop = Math.min(end, first + store.count);
      for (let index = this.#indexed; index < stop; index++) {
        const name = store.name(index - first);
        hashes[index] = this.#hash(name);
        const slot = this.#slotOf(name, hashes[index]);
        if (slots[slot]) repeated?.(store.entry(index - first));
        slots[slot] = index + 1;
      }
      this.#indexed = stop;
    }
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
  #slotOf(name: string, hash: number): number {
    const slots = this.#slots!, mask = slots.length - 1;
    for (let slot = hash & mask;; slot = slot + 1 & mask) {
      const index = slots[slot] - 1;
      if (index < 0 || this.#hashes[index] === hash && this.entry(index).name === name) return slot;
    }
  }
}
