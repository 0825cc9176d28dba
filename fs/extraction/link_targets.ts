// Decodes the target of a symbolic link, and decides whether the link may be made.
import { lstatSync } from "node:fs";
import { join } from "node:path";
import { originOf } from "../../format/copying.ts";
import type { HeaderTextDecoder } from "../../format/names.ts";
import { isUtf8 } from "../../format/text/utf8.ts";
import { entryError, quote } from "../../format/zip_error.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { IS_WINDOWS, splitPath } from "../paths.ts";

const MAX_TARGET_SIZE = 4095;
const ABSOLUTE = IS_WINDOWS ? /^([/\\]|[a-z]:)/i : /^\//;

/** Called before a link's content is read, since that is held in memory. */
export function checkTargetSize(name: string, size: number): void {
  if (size && size <= MAX_TARGET_SIZE) return;
  throw entryError("unsafe-path", "extract", name, `it is a link whose target has ${size} bytes`);
}

/** A target has no flag for its encoding. If it is not UTF-8, it is decoded as the name that it points to is. */
export function decodeTarget(entry: StreamedEntry, bytes: Uint8Array, text?: HeaderTextDecoder): string {
  if (bytes.includes(0)) {
    throw entryError("unsafe-path", "extract", entry.name, "it is a link with NUL in its target");
  }
  if (isUtf8(bytes)) return new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
  return text?.unmarked(bytes) ?? originOf(entry)!.decodeUnmarked!(bytes);
}

/** Whether a target has `..` after a name, as in `a/../b`. It can be judged only once all folders are there. */
export function climbsAfterName(target: string): boolean {
  const parts = splitPath(target);
  return parts.some((part, i) => i > 0 && part === ".." && parts[i - 1] !== "..");
}

/**
 * Throws unless a link at `path` leads to a place inside `root`. `..` may step only out of a real folder, which
 * extraction never replaces. So no chain of links that pass can lead outside, in whatever order they are made.
 */
export function checkTargetInside(name: string, root: string, path: string, target: string): void {
  const refuse = (why: string): never => {
    const reason = `it links to ${quote(target)}, which ${why} the folder; \`unsafeLinks: true\` allows that`;
    throw entryError("unsafe-path", "extract", name, reason);
  };
  if (ABSOLUTE.test(target)) refuse("is not relative to");
  const reached = path.split("/").slice(0, -1);
  // This many parts of `reached` are known to be real folders.
  let realCount = reached.length;
  for (const part of splitPath(target)) {
    if (part !== "..") {
      reached.push(part);
      continue;
    }
    if (!reached.length) refuse("is outside");
    for (; realCount < reached.length; realCount++) {
      const stats = lstatSync(join(root, ...reached.slice(0, realCount + 1)), { throwIfNoEntry: false });
      if (!stats?.isDirectory()) refuse("could lead outside");
    }
    reached.pop();
    realCount = reached.length;
  }
}
