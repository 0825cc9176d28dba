// Whether `zipgo create` may replace the file that is at OUT. With OUT forgotten, as in `zipgo create *.docx`,
// that file is one of those that were to be packed.
import { closeSync, openSync, readSync, type Stats } from "node:fs";
import { dirname, extname, resolve } from "node:path";
import { startsAsZip } from "../format/sniff.ts";
import { quote, ZipError } from "../format/zip_error.ts";
import { fileSource } from "../fs/file_source.ts";
import type { WalkEntry } from "../fs/walk.ts";
import { open } from "../reading/open.ts";
import type { Invocation } from "./arguments.ts";

/** An Office document has the first of these, and an OpenDocument or an EPUB the second. */
const DOCUMENT_MARKS = ["[Content_Types].xml", "mimetype"];
const HINT = "the archive's name comes first, and --overwrite replaces it";

const isNamedZip = (path: string): boolean => /\.zip$/i.test(path);

/** Why OUT must not be replaced, as far as can be told before the paths are listed. */
export function faultOfKind(out: string, existing: Stats): string | undefined {
  if (existing.size && !isNamedZip(out) && !startsAsZip(headOf(out))) {
    return "it exists, and is not a ZIP; --overwrite replaces it";
  }
}

/** Why OUT must not be replaced by an archive of these entries. */
export async function faultOfContent(
  { archive: out, operands, flags }: Invocation,
  entries: WalkEntry[],
): Promise<string | undefined> {
  if (!entries.length) return "there is nothing to pack, so it would be replaced by an empty archive";
  if (flags.overwrite) return;
  const old = await filesIn(out);
  const files = entries.filter((entry) => !entry.directory);
  if (!files.length) {
    return old?.size === 0
      ? undefined
      : "there are only folders to pack; --overwrite replaces it all the same";
  }
  const isLost = (mark: string): boolean => !!old?.has(mark) && !files.some(({ name }) => name === mark);
  if (!isNamedZip(out) && DOCUMENT_MARKS.some(isLost)) {
    return `it is a document, and would no longer be one; ${HINT}`;
  }
  // An earlier run of the same command made it.
  if (files.some(({ name }) => old?.has(name))) return;
  const first = operands.find((operand) => resolve(operand) !== resolve(out));
  if (!first) return;
  const firstPath = resolve(first);
  const isFile = files.some(({ path }) => path === firstPath);
  if (isFile && isSameKind(out, first)) return `it looks like a file to pack, as ${quote(first)} is; ${HINT}`;
}

/** Archives are often packed into an archive in another folder. */
function isSameKind(out: string, path: string): boolean {
  const extension = extname(out).toLowerCase();
  if (!extension || extension !== extname(path).toLowerCase()) return false;
  return !isNamedZip(out) || dirname(resolve(out)) === dirname(resolve(path));
}

/** The names of an archive's files, or `undefined` if it cannot be read. An empty file has none. */
async function filesIn(path: string): Promise<Set<string> | undefined> {
  try {
    const source = await fileSource(path);
    const entries = source.size ? (await open(source)).entries : [];
    return new Set(entries.filter((entry) => !entry.directory).map((entry) => entry.name));
  } catch (error) {
    if (!(error instanceof ZipError)) throw error;
  }
}

function headOf(path: string): Uint8Array {
  const head = new Uint8Array(8);
  const fd = openSync(path, "r");
  try {
    readSync(fd, head, 0, head.length, 0);
    return head;
  } finally {
    closeSync(fd);
  }
}
