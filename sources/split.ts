import { archiveError, quote } from "../format/zip_error.ts";
import { noop } from "../streams/noop.ts";
import { type Chunks, chunksOf, gather, streamOf } from "./chunks.ts";
import { localSource } from "./local.ts";
import type { FileLike, Source } from "./source.ts";

/** One file of a split set. */
export type SplitPart = Blob | Uint8Array | ArrayBuffer | FileLike | Source;

/** How much to read at once from a part that cannot stream. */
const BLOCK = 1 << 20;

/**
 * Joins the files of a split set, given in order: `.z01`, `.z02`, … and the `.zip` last, or the `.001`, `.002`,
 * … of an archive that was plainly cut. A missing or misplaced part is a `truncated` error that names it.
 * Closing the set closes its parts, and so does a failure to open one of them.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, splitSource, write } from "@zipgo/zip";
 *
 * const zip = await new Response(write([{ name: "a.txt", data: "hello" }])).blob();
 * const parts = [new File([zip.slice(0, 50)], "a.zip.001"), new File([zip.slice(50)], "a.zip.002")];
 *
 * await using archive = await open(splitSource(parts));
 * assert.equal(await archive.get("a.txt")?.text(), "hello");
 * ```
 */
export async function splitSource(parts: Iterable<SplitPart | PromiseLike<SplitPart>>): Promise<Source> {
  const pending = Array.from(parts, async (part, index) => {
    const source = localSource(await part);
    if (source) return source;
    throw new TypeError(
      `Cannot join part ${index + 1}: expected a Blob, bytes or a Source, such as fileSource()`,
    );
  });
  const close = () => Promise.all(pending.map(async (part) => (await part).close?.())).then(noop);
  try {
    const sources = await Promise.all(pending);
    if (!sources.length) throw new TypeError("Cannot join a split set: it has no parts");
    checkNames(sources.map((source) => source.name ?? ""));
    return { ...join(sources), close };
  } catch (error) {
    close().catch(noop);
    throw error;
  }
}

function join(parts: Source[]): Source {
  const label = (index: number) =>
    `part ${index + 1}${parts[index].name ? ` (${quote(parts[index].name)})` : ""}`;
  let size = 0;
  const partOffsets = parts.map((part, index) => {
    if (part.sequential) throw archiveError("source", `${label(index)} cannot be read by ranges; use a Blob`);
    return (size += part.size) - part.size;
  });

  // One part at a time, so that one call here is never more than one request.
  async function* chunks(at: number, end: number, signal?: AbortSignal, streamed?: boolean): Chunks {
    for (const [index, part] of parts.entries()) {
      const stop = Math.min(end, partOffsets[index] + part.size);
      while (at < stop) {
        const offset = at - partOffsets[index];
        const length = Math.min(stop - at, streamed && !part.stream ? BLOCK : Infinity);
        const goal = at + length;
        const pieces = streamed && part.stream
          ? chunksOf(part.stream(offset, length, signal), signal)
          : [await part.read(offset, length, signal)];
        for await (const piece of pieces) {
          if ((at += piece.length) > goal) break;
          yield piece;
        }
        if (at !== goal) {
          throw archiveError("source", `${label(index)} gave ${at - goal + length} of ${length} bytes`);
        }
      }
    }
  }

  return {
    size,
    partOffsets,
    name: parts.at(-1)!.name,
    read: (offset, length, signal) => gather(chunks(offset, offset + length, signal)),
    stream: (offset, length, signal) =>
      streamOf((signal) => chunks(offset, offset + length, signal, true), signal),
  };
}

/** Finds gaps and disorder, where all the names follow one of the two schemes. */
function checkNames(names: string[]): void {
  const matches = names.map((name) => /([^/\\]*\.)(?:(zx?)(\d{2,})|(\d{3}))$/i.exec(name));
  const numbered = matches.filter((match) => match !== null);
  if (!numbered.length || names.includes("")) return;
  const [, stem, z = ""] = numbered[0];
  // Only a .z01 set has a part with no number, its last.
  if (names.length - numbered.length > (z ? 1 : 0) || numbered.some((match) => match[1] !== stem)) return;
  const numbers = matches.map((match) => match ? +(match[3] ?? match[4]) : -1);
  // `split -d` counts from 0.
  const base = numbers.includes(0) ? 0 : 1;
  const highest = Math.max(...numbers);
  const count = highest - base + (z ? 2 : 1);
  for (let index = 0; index < Math.max(count, names.length); index++) {
    const wanted = index + base > highest ? -1 : index + base;
    if (numbers[index] === wanted) continue;
    const ending = wanted < 0 ? "zip" + z.slice(1) : z + `${wanted}`.padStart(z ? 2 : 3, "0");
    const reason = numbers.includes(wanted) || index >= count
      ? `the split set is out of order: ${quote(names[index])} cannot be part ${index + 1}`
      : `part ${index + 1} of the split set, ${quote(stem + ending)}, is missing`;
    throw archiveError("truncated", reason);
  }
}
