// Finds names by their hashes, for the reader and for the writer. A `Map` of a million strings would take three times
// the memory, so this keeps only numbers, and its owner keeps the names.

/** Adds one character or byte of a name to its hash. */
export function mixHash(hash: number, code: number): number {
  const product = Math.imul(hash ^ code, 0x9e3779b1);
  return product ^ product >>> 15;
}

/** Whether the name with this number is the one that is looked for. */
type IsSame = (number: number) => boolean;

/** Names are numbered from 0, in the order in which they are added. */
export class NameTable {
  /** The hash of no name. It is random, so that nobody can prepare names that collide. */
  readonly seed: number = Math.random() * 2 ** 32 | 0;
  count = 0;
  #hashes: Int32Array;
  /** Open addressing, at most half full. A slot is 0, or a name's number plus one. */
  #slots: Int32Array;

  constructor(expectedCount = 1) {
    this.#hashes = new Int32Array(expectedCount);
    this.#slots = new Int32Array(2 << 32 - Math.clz32(expectedCount));
  }

  /** The last number under which the name was added, or -1. */
  find(hash: number, isSame: IsSame): number {
    return this.#slots[this.#findSlot(hash, isSame)] - 1;
  }

  /** Gives the name the next number. Returns whether it had one before. */
  add(hash: number, isSame: IsSame): boolean {
    if (this.count === this.#hashes.length) this.#grow();
    const slot = this.#findSlot(hash, isSame);
    const isRepeated = this.#slots[slot] > 0;
    this.#hashes[this.count] = hash;
    this.count++;
    this.#slots[slot] = this.count;
    return isRepeated;
  }

  /** The slot that has the name, or the empty one where it would be. */
  #findSlot(hash: number, isSame: IsSame): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    for (let slot = hash & mask;; slot = slot + 1 & mask) {
      const number = slots[slot] - 1;
      if (number < 0 || this.#hashes[number] === hash && isSame(number)) return slot;
    }
  }

  #grow(): void {
    const oldSlots = this.#slots;
    const hashes = new Int32Array(oldSlots.length);
    hashes.set(this.#hashes);
    this.#hashes = hashes;
    this.#slots = new Int32Array(oldSlots.length * 2);
    const isNew = (): boolean => false;
    for (const value of oldSlots) {
      if (value) this.#slots[this.#findSlot(hashes[value - 1], isNew)] = value;
    }
  }
}
