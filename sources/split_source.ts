import { collectInputs, type Input, withInputs } from "../format/inputs.ts";
import { checkNoOptions } from "../format/options.ts";
import { archiveError, quote, type ZipError } from "../format/zip_error.ts";
import { noop } from "../streams/failure.ts";
import { checkPartNames } from "./check_part_names.ts";
import { type Chunks, chunksOf, joinChunks, streamOf } from "./chunks.ts";
import { localSource } from "./local_source.ts";
import type { FileLike, Source } from "./source.ts";

/** One file of a split set. */
export type SplitPart = Blob | Uint8Array | ArrayBuffer | FileLike | Source;

/** How much to read at once from a part that cannot stream. */
const BLOCK_LENGTH = 1_048_576; // 1 MiB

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
          ? chunksOf(part.stream(offset, length, signal), signal)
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
      streamOf((signal) => readRange(offset, offset + length, signal, true), signal),
  };
}

function partError({ name }: Source, index: number, problem: string): ZipError {
  return archiveError("source", `part ${index + 1}${name ? ` (${quote(name)})` : ""} ${problem}`);
}
