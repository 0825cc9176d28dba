import { u16, u32 } from "../format/bytes.ts";
import { offsetInPage, RecordPages } from "../format/record_pages.ts";

// A name's record is its hash, its length and its bytes.
const LENGTH_AT = 4;
const NAME_AT = 6;

/** The names that an archive has so far. A `Set` of a million strings takes three times the memory. */
export class NameSet {
  size = 0;
  #names = new RecordPages();
  /** A hash table with open addressing, at most half full. A slot is 0, or a name's place plus one. */
  #slots = new Uint32Array(4);
  /** Random, so that nobody can prepare names that collide. */
  #seed = Math.random() * 2 ** 32 | 0;
  /** The name that was looked up last, which is usually the next to be added. */
  #lastName: Uint8Array | undefined;
  #lastHash = 0;

  has(name: Uint8Array): boolean {
    return !!this.#slots[this.#findSlot(name)];
  }

  /** Returns whether the name is new. */
  add(name: Uint8Array): boolean {
    const slots = this.#slots;
    const slot = this.#findSlot(name);
    if (slots[slot]) return false;
    slots[slot] = 1 + this.#names.add((out) => out.u32(this.#hash(name)).u16(name.length).put(name));
    this.size++;
    if (this.size * 2 > slots.length) this.#grow();
    return true;
  }

  /** The slot that has the name, or the empty one where it would be. */
  #findSlot(name: Uint8Array): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let slot = this.#hash(name) & mask;
    while (slots[slot] && !this.#isNameAt(slots[slot] - 1, name)) slot = slot + 1 & mask;
    return slot;
  }

  #hash(name: Uint8Array): number {
    if (name === this.#lastName) return this.#lastHash;
    let hash = this.#seed;
    for (let i = 0; i < name.length; i++) {
      hash = Math.imul(hash ^ name[i], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    this.#lastName = name;
    this.#lastHash = hash;
    return hash;
  }

  #isNameAt(place: number, name: Uint8Array): boolean {
    const page = this.#names.pageOf(place);
    const at = offsetInPage(place);
    if (u16(page, at + LENGTH_AT) !== name.length) return false;
    // The names of one folder differ at their ends, so the comparison starts there.
    let i = name.length - 1;
    while (i >= 0 && page[at + NAME_AT + i] === name[i]) i--;
    return i < 0;
  }

  #grow(): void {
    const slots = new Uint32Array(this.#slots.length * 2);
    const mask = slots.length - 1;
    for (const value of this.#slots) {
      if (!value) continue;
      let slot = u32(this.#names.pageOf(value - 1), offsetInPage(value - 1)) & mask;
      while (slots[slot]) slot = slot + 1 & mask;
      slots[slot] = value;
    }
    this.#slots = slots;
  }
}
