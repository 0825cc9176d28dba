import { checkNoOptions } from "../format/options.ts";
import { collectInputs, type Input, withInputs } from "../format/origin.ts";
import { archiveError, quote, type ZipError } from "../format/zip_error.ts";
import { type Chunks, chunksOf, joinChunks, streamOf } from "../streams/pull_stream.ts";
import { noop, Stop } from "../streams/stop.ts";
import { type FileLike, localSource, type Source } from "./source.ts";

/** One file of a split set. */
export type SplitPart = Blob | Uint8Array | ArrayBuffer | FileLike | Source;

/** How much to read at once from a part that cannot stream. */
const BLOCK_LENGTH = 1_048_576; // 1 MiB

/**
 * Joins the files of a split set, given in order: `.z01`, `.z02`, … and the `.zip` last, or the `.001`, `.002`,
 * … of an archive that was plainly cut. A missing or misplaced part is a `truncated` error that names it.
 * Closing the set closes its parts, and so does a failure to open one of them.
 * Each `httpSource` makes its first request when it is created, so the reader's `concurrency` does not bound those.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, splitSource, write } from "@zipgo/zip";
 *
 * const zip = await write([{ name: "a.txt", data: "hello" }]).blob();
 * const parts = [new File([zip.slice(0, 50)], "a.zip.001"), new File([zip.slice(50)], "a.zip.002")];
 *
 * const archive = await open(splitSource(parts));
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
    checkNoOptions("join a split set", arguments[1], "it takes no options; give them to read() or open()");
    if (!sources.length) throw new TypeError("Cannot join a split set: it has no parts");
    checkPartNames(sources.map((source) => source.name ?? ""));
    const inputs = new Set<Input>();
    for (const source of sources) collectInputs(inputs, source);
    return withInputs({ ...joinParts(sources), close }, inputs);
  } catch (error) {
    close().catch(noop);
    throw error;
  }
}

function joinParts(parts: Source[]): Source {
  const partOffsets: number[] = [];
  let size = 0;
  for (const [index, part] of parts.entries()) {
    if (part.sequential) throw partError(part, index, "cannot be read by ranges; use a Blob");
    partOffsets.push(size);
    size += part.size;
  }

  // It reads one part at a time, so that one call to this source never has two requests open.
  async function* readRange(at: number, end: number, signal?: AbortSignal, streaming?: boolean): Chunks {
    for (const [index, part] of parts.entries()) {
      const endInThisPart = Math.min(end, partOffsets[index] + part.size);
      while (at < endInThisPart) {
        const offset = at - partOffsets[index];
        const maxLength = streaming && !part.stream ? BLOCK_LENGTH : Infinity;
        const length = Math.min(endInThisPart - at, maxLength);
        const chunks = streaming && part.stream
          ? chunksOf(part.stream(offset, length, signal), new Stop(signal))
          : [await part.read(offset, length, signal)];
        let received = 0;
        for await (const chunk of chunks) {
          received += chunk.length;
          if (received > length) break;
          yield chunk;
        }
        if (received !== length) throw partError(part, index, `gave ${received} of ${length} bytes`);
        at += length;
      }
    }
  }

  return {
    size,
    partOffsets,
    name: parts.at(-1)!.name,
    read: (offset, length, signal) => joinChunks(readRange(offset, offset + length, signal), length),
    stream: (offset, length, signal) =>
      streamOf((stop) => readRange(offset, offset + length, stop.toSignal(), true), signal),
  };
}

function partError({ name }: Source, index: number, problem: string): ZipError {
  return archiveError("source", `part ${index + 1}${name ? ` (${quote(name)})` : ""} ${problem}`);
}

// The parts of a split set are named by one of two schemes:
//
//   a.z01, a.z02, …, a.zip     the last part has no number (also a.zx01, …, a.zipx)
//   a.zip.001, a.zip.002, …    an archive that was plainly cut

/** Captures the stem with its dot, and then either "z" or "zx" and a number, or a number alone. */
const NUMBERED_NAME = /([^/\\]*\.)(?:(zx?)(\d{2,})|(\d{3}))$/i;
/** Stands for the number of a part that has none. */
const NO_NUMBER = -1;

/** Throws if a part is missing or out of order. Names that do not all follow one scheme are not checked. */
function checkPartNames(names: string[]): void {
  const matches = names.map((name) => NUMBERED_NAME.exec(name));
  const numbered = matches.filter((match) => match !== null);
  if (!numbered.length || names.includes("")) return;
  const [, stem, letters = ""] = numbered[0];
  const unnumberedParts = letters ? 1 : 0;
  const followOneScheme = names.length - numbered.length <= unnumberedParts &&
    numbered.every((match) => match[1] === stem);
  if (!followOneScheme) return;

  const numbers = matches.map((match) => match ? +(match[3] ?? match[4]) : NO_NUMBER);
  // `split -d` counts from 0.
  const lowest = numbers.includes(0) ? 0 : 1;
  const highest = Math.max(...numbers);
  const expectedCount = highest - lowest + 1 + unnumberedParts;
  for (let index = 0; index < Math.max(expectedCount, names.length); index++) {
    const expected = lowest + index > highest ? NO_NUMBER : lowest + index;
    if (numbers[index] === expected) continue;
    const isMissing = index < expectedCount && !numbers.includes(expected);
    const reason = isMissing
      ? `part ${index + 1} of the split set, ${quote(stem + extensionOf(expected, letters))}, is missing`
      : `the split set is out of order: ${quote(names[index])} cannot be part ${index + 1}`;
    throw archiveError("truncated", reason);
  }
}

/** Such as "z01", "zip" or "001". `letters` are those before the number: "z", "zx" or none. */
function extensionOf(number: number, letters: string): string {
  if (number === NO_NUMBER) return "zip" + letters.slice(1);
  return letters + `${number}`.padStart(letters ? 2 : 3, "0");
}
