// The names that an archive has so far, as the files and folders that they will be on a disk.
//
// Each part of a path is a record in pages of bytes: the folder that it is in, its marks, and the length and the bytes
// of the part.
import { offsetInPage, RecordPages, u16, u32 } from "../format/bytes.ts";
import { SLASH } from "../format/constants.ts";
import { mixHash, NameTable } from "../format/name_table.ts";

const MARKS_AT = 4;
const LENGTH_AT = 5;
const PART_AT = 7;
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
  #table = new NameTable();
  /** For each number in the table, its node: the place of its record, plus one. The root is node 0. */
  #nodes: number[] = [];

  find(name: Uint8Array): Found {
    let node = 0;
    let marks = 0;
    let lastPart = 0;
    for (let at = 0, end, part = -1; at < name.length; at = end + 1) {
      part++;
      end = endOfPart(name, at);
      if (isEmptyOrDot(name, at, end)) continue;
      if (isSurelyFile(marks)) return { marks, blockedPart: lastPart };
      node = this.#findPart(node, name, at, end, false);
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
      node = this.#findPart(node, name, at, end, true);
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

  /** The node of a part in the folder `parent`. If there is none, that is 0, unless it `adds` one. */
  #findPart(parent: number, name: Uint8Array, at: number, end: number, adds: boolean): number {
    let hash = this.#table.seed ^ Math.imul(parent, 0x85ebca6b);
    for (let i = at; i < end; i++) hash = mixHash(hash, name[i]);
    const isSame = (number: number): boolean => this.#isPart(this.#nodes[number], parent, name, at, end);
    const number = this.#table.find(hash, isSame);
    if (number >= 0) return this.#nodes[number];
    if (!adds) return 0;
    const part = name.subarray(at, end);
    const node = 1 + this.#records.add((out) => out.u32(parent).u8(0).u16(part.length).put(part));
    this.#table.add(hash, isSame);
    this.#nodes.push(node);
    return node;
  }

  #isPart(node: number, parent: number, name: Uint8Array, at: number, end: number): boolean {
    const page = this.#records.pageOf(node - 1);
    const recordAt = offsetInPage(node - 1);
    if (u32(page, recordAt) !== parent || u16(page, recordAt + LENGTH_AT) !== end - at) {
      return false;
    }
    let i = end - at - 1;
    while (i >= 0 && page[recordAt + PART_AT + i] === name[at + i]) i--;
    return i < 0;
  }
}

function endOfPart(name: Uint8Array, at: number): number {
  while (at < name.length && name[at] !== SLASH) at++;
  return at;
}

function isEmptyOrDot(name: Uint8Array, at: number, end: number): boolean {
  return end === at || end === at + 1 && name[at] === DOT;
}
