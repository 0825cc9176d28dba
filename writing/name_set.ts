import { u16 } from "../format/bytes.ts";
import { offsetInPage, RecordPages } from "../format/record_pages.ts";

/** The names that an archive has so far. A `Set` of a million strings takes three times the memory. */
export class NameSet {
  size = 0;
  /** Each name follows its length. */
  #names = new RecordPages();
  /** Open addressing, at most half full. A slot is a name's place plus one. */
  #slots = new Uint32Array(4);
  /** Random, so that nobody can prepare names that collide. */
  #seed = Math.random() * 2 ** 32 | 0;

  has(name: Uint8Array): boolean {
    return !!this.#slots[this.#slotOf(name)];
  }

  /** Returns whether the name is new. */
  add(name: Uint8Array): boolean {
    const slots = this.#slots, slot = this.#slotOf(name);
    if (slots[slot]) return false;
    slots[slot] = 1 + this.#names.add((out) => out.u16(name.length).put(name));
    if (++this.size * 2 > slots.length) this.#grow();
    return true;
  }

  /** The slot that has the name, or the empty one where it would be. */
  #slotOf(name: Uint8Array): number {
    const slots = this.#slots, mask = slots.length - 1;
    let slot = this.#hash(name, 0, name.length) & mask;
    while (slots[slot] && !this.#holds(slots[slot] - 1, name)) slot = slot + 1 & mask;
    return slot;
  }

  #hash(bytes: Uint8Array, at: number, length: number): number {
    let hash = this.#seed;
    for (const end = at + length; at < end; at++) {
      hash = Math.imul(hash ^ bytes[at], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return hash;
  }

  #holds(place: number, name: Uint8Array): boolean {
    const page = this.#names.pageOf(place), at = offsetInPage(place) + 2;
    if (u16(page, at - 2) !== name.length) return false;
    // From the end, where the names of one folder differ.
    let i = name.length;
    while (i-- && page[at + i] === name[i]);
    return i < 0;
  }

  #grow(): void {
    const slots = new Uint32Array(this.#slots.length * 2), mask = slots.length - 1;
    for (const value of this.#slots) {
      if (!value) continue;
      const page = this.#names.pageOf(value - 1), at = offsetInPage(value - 1);
      let slot = this.#hash(page, at + 2, u16(page, at)) & mask;
      while (slots[slot]) slot = slot + 1 & mask;
      slots[slot] = value;
    }
    this.#slots = slots;
  }
}
