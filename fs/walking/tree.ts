import { readlinkSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { MAX_LINKS_IN_CHAIN, splitPath } from "../paths.ts";

/** A path that is being packed, and its name in the archive. */
export interface Root {
  path: string;
  /** It is empty for a folder whose content goes at the top. */
  name: string;
}

/** All the paths that go into one archive. It tells whether a link stays among them. */
export class Tree {
  #paths: Set<string>;
  #pathsByName: Map<string, string>;

  constructor(roots: Root[]) {
    this.#paths = new Set(roots.map(({ path }) => path));
    this.#pathsByName = new Map(roots.map(({ path, name }) => [splitPath(name).join("/"), path]));
  }

  /** Whether a real path is a root, or is inside one. */
  hasPath(path: string): boolean {
    return pathAndParents(path).some((candidate) => this.#paths.has(candidate));
  }

  /**
   * Whether a link that is kept would lead out of the tree once it is extracted. So this goes by the names in the
   * archive: an absolute target leads out wherever it points, and nothing outside the tree is looked at.
   */
  leadsOut(name: string): boolean {
    const reached = splitPath(name);
    const ahead = reached.splice(-1);
    let linkCount = 0;
    for (let part; (part = ahead.shift());) {
      if (part === "..") {
        if (!reached.length) return true;
        reached.pop();
        continue;
      }
      const target = this.#targetOf([...reached, part]);
      if (target === undefined) {
        reached.push(part);
        continue;
      }
      if (isAbsolute(target)) return true;
      linkCount++;
      if (linkCount > MAX_LINKS_IN_CHAIN) return false;
      ahead.unshift(...splitPath(target));
    }
    return this.#pathOf(reached) === undefined;
  }

  #pathOf(nameParts: string[]): string | undefined {
    for (let depth = nameParts.length; depth >= 0; depth--) {
      const root = this.#pathsByName.get(nameParts.slice(0, depth).join("/"));
      if (root) return join(root, ...nameParts.slice(depth));
    }
  }

  #targetOf(nameParts: string[]): string | undefined {
    const path = this.#pathOf(nameParts);
    try {
      return path && readlinkSync(path);
    } catch {
      // It is not a link, or it is not there.
      return undefined;
    }
  }
}

/** An absolute path, and each folder above it. */
export function pathAndParents(path: string): string[] {
  const parent = dirname(path);
  return parent === path ? [path] : [path, ...pathAndParents(parent)];
}
