import { encodeText } from "./bytes.ts";
import { FILE, firstParts, FOLDER, insertNumber, NameTree } from "./names.ts";

/** Gives out paths so that no two files get the same, and none stands where a folder does. A folder's ends in `/`. */
export class PathClaims {
  #tree = new NameTree();
  /** For each file or folder that has been numbered, the number to try first the next time. */
  #nextNumbers = new Map<string, number>();

  /** Whether it is the path of a file or a folder, or leads through a file. */
  has(path: string): boolean {
    return this.#tree.find(encodeText(path)).marks !== 0;
  }

  /** Takes the path if it is free. */
  tryClaim(path: string): boolean {
    const key = encodeText(path);
    const isFolder = path.endsWith("/");
    const { marks } = this.#tree.find(key);
    if (isFolder ? marks & FILE : marks) return false;
    this.#tree.add(key, isFolder ? FOLDER : FILE);
    return true;
  }

  /** Takes the path, with a number in its name or in that of a folder if it needs one. */
  claimNumbered(path: string): string {
    while (!this.tryClaim(path)) path = this.#withNumber(path);
    return path;
  }

  #withNumber(path: string): string {
    const { blockedPart: part } = this.#tree.find(encodeText(path));
    // A folder keeps its number, so that all that is in it stays together.
    const taken = part === undefined ? path : `${firstParts(path, part)}/`;
    for (let number = this.#nextNumbers.get(taken) ?? 2;; number++) {
      const { marks } = this.#tree.find(encodeText(insertNumber(taken, number)));
      if (taken.endsWith("/") ? marks & FILE : marks) continue;
      this.#nextNumbers.set(taken, number);
      return insertNumber(path, number, part);
    }
  }
}
