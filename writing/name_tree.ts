// The names that an archive has so far, as the files and folders that they will be on a disk.
//
// A `Set` of a million strings takes three times the memory, so each part of a path is a record in pages of bytes.
// A record is its hash, the folder that it is in, its marks, and the length and the bytes of the part.
import { offsetInPage, RecordPages, u16, u32 } from "../format/bytes.ts";
import { SLASH } from "../format/constants.ts";

const PARENT_AT = 4;
const MARKS_AT = 8;
const LENGTH_AT = 9;
const PART_AT = 11;
const DOT = 0x2e;

// What is known of a path. It can have several of these marks.
export const FILE = 1;
/** An entry lists it as a folder. */
export const FOLDER = 2;
/** Other names lead through it. */
export const PARENT = 4;
/** It is a `FILE` that is empty and is read forward, so its attributes may yet make it a folder. */
export const MAY_BE_FOLDER = 8;

/** Where the search for a name has ended: at a file that is in place of one of its folders, or else at its end. */
export interface Found {
  /** The marks of that path, or 0 if it is new. */
  marks: number;
  /** Set if the search ended early: how many slashes come before that file's name. */
  blockedPart?: number;
}

export function isSurelyFile(marks: number): boolean {
  return (marks & (FILE | MAY_BE_FOLDER)) === FILE;
}

export class NameTree {
  #records = new RecordPages();
  #count = 0;
  /** A hash table with open addressing, at most half full. A slot is 0, or a node: a record's place plus one. */
  #slots = new Uint32Array(8);
  /** Random, so that nobody can prepare names that collide. */
  #seed = Math.random() * 2 ** 32 | 0;

  find(name: Uint8Array): Found {
    let node = 0;
    let marks = 0;
    let lastPart = 0;
    for (let at = 0, end, part = -1; at < name.length; at = end + 1) {
      part++;
      end = endOfPart(name, at);
      if (isEmptyOrDot(name, at, end)) continue;
      if (isSurelyFile(marks)) return { marks, blockedPart: lastPart };
      node = this.#slots[this.#findSlot(node, name, at, end, this.#hash(node, name, at, end))];
      if (!node) return { marks: 0 };
      marks = this.#mark(node, 0);
      lastPart = part;
    }
    return { marks };
  }

  /** Adds marks to a path, and adds the folders above it. */
  add(name: Uint8Array, marks: number): void {
    let node = 0;
    for (let at = 0, end; at < name.length; at = end + 1) {
      end = endOfPart(name, at);
      if (isEmptyOrDot(name, at, end)) continue;
      if (node) this.#mark(node, PARENT);
      node = this.#findOrAdd(node, name, at, end);
    }
    if (node) this.#mark(node, marks);
  }

  /** Returns all the marks that the node then has. */
  #mark(node: number, marks: number): number {
    const page = this.#records.pageOf(node - 1);
    const at = offsetInPage(node - 1) + MARKS_AT;
    page[at] |= marks;
    return page[at];
  }

  #findOrAdd(parent: number, name: Uint8Array, at: number, end: number): number {
    const hash = this.#hash(parent, name, at, end);
    const slot = this.#findSlot(parent, name, at, end, hash);
    if (this.#slots[slot]) return this.#slots[slot];
    const part = name.subarray(at, end);
    const node = 1 + this.#records.add((out) => out.u32(hash).u32(parent).u8(0).u16(part.length).put(part));
    this.#slots[slot] = node;
    this.#count++;
    if (this.#count * 2 > this.#slots.length) this.#grow();
    return node;
  }

  /** The slot that has the part, or the empty one where it would be. */
  #findSlot(parent: number, name: Uint8Array, at: number, end: number, hash: number): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let slot = hash & mask;
    while (slots[slot] && !this.#isPart(slots[slot], parent, name, at, end)) slot = slot + 1 & mask;
    return slot;
  }

  #hash(parent: number, name: Uint8Array, at: number, end: number): number {
    let hash = this.#seed ^ Math.imul(parent, 0x85ebca6b);
    for (; at < end; at++) {
      hash = Math.imul(hash ^ name[at], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return hash;
  }

  #isPart(node: number, parent: number, name: Uint8Array, at: number, end: number): boolean {
    const page = this.#records.pageOf(node - 1);
    const recordAt = offsetInPage(node - 1);
    if (u32(page, recordAt + PARENT_AT) !== parent || u16(page, recordAt + LENGTH_AT) !== end - at) {
      return false;
    }
    let i = end - at - 1;
    while (i >= 0 && page[recordAt + PART_AT + i] === name[at + i]) i--;
    return i < 0;
  }

  #grow(): void {
    const slots = new Uint32Array(this.#slots.length * 2);
    const mask = slots.length - 1;
    for (const node of this.#slots) {
      if (!node) continue;
      let slot = u32(this.#records.pageOf(node - 1), offsetInPage(node - 1)) & mask;
      while (slots[slot]) slot = slot + 1 & mask;
      slots[slot] = node;
    }
    this.#slots = slots;
  }
}

function endOfPart(name: Uint8Array, at: number): number {
  while (at < name.length && name[at] !== SLASH) at++;
  return at;
}

function isEmptyOrDot(name: Uint8Array, at: number, end: number): boolean {
  return end === at || end === at + 1 && name[at] === DOT;
}
