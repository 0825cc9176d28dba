import { forwardSlashes } from "../format/names.ts";
import { checkOptions, FILTER_HINTS, type Rules, WARNING_LISTENER } from "../format/options.ts";
import { absolutePath } from "./paths.ts";
import type { WalkEntry, WalkOptions } from "./walking/types.ts";
import { walkTree } from "./walking/walk_tree.ts";

const RULES: Rules<WalkOptions> = {
  name: "string",
  filter: "function",
  followLinks: "boolean",
  onWarning: WARNING_LISTENER,
};

/**
 * Lists a folder, or one file, as entries for `write`: sorted by name, with modes, times and empty folders.
 * A top-level `mimetype` comes first, as an EPUB needs. Symbolic links in the folder are kept as links, unless
 * `followLinks` is set. Each folder is listed, and each file read, when its turn comes. An entry holds one version of
 * its file, or else the archive fails with `source-changed`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
 * import { tmpdir } from "node:os";
 * import { open, write } from "@zipgo/zip";
 * import { walk } from "@zipgo/zip/fs";
 *
 * const folder = await mkdtemp(`${tmpdir()}/example-`);
 * await mkdir(`${folder}/empty`);
 * await writeFile(`${folder}/a.txt`, "hello");
 *
 * const archive = await open(write(walk(folder)));
 * assert.deepEqual(archive.entries.map((entry) => entry.name), ["a.txt", "empty/"]);
 * await rm(folder, { recursive: true });
 * ```
 */
export function walk(path: string | URL, options: WalkOptions = {}): AsyncGenerator<WalkEntry, void> {
  const { name = "", filter, followLinks, onWarning } = checkOptions("walk", options, RULES, FILTER_HINTS);
  const root = {
    path: absolutePath(path, "walk"),
    name: forwardSlashes(name).replace(/\/+$/, ""),
    isFollowed: true,
  };
  // The caller's filter is not given the `Stats`.
  return walkTree([root], {
    filter: filter && ((entry) => filter(entry)),
    followLinks,
    onWarning,
    mayBePlanned: true,
  });
}
