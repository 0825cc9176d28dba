import { asBytes } from "../format/bytes.ts";
import { SOME_BLOB, withInputs } from "../format/inputs.ts";
import { isStream } from "../streams/sequence.ts";
import type { FileLike, Source } from "./source.ts";
import { isBlob, openStream, readBlob } from "./web/blob.ts";

/** Random access to bytes, a `Blob`, a FileLike or a `Source`. Anything else gives `undefined`. */
export function localSource(input: unknown): Source | undefined {
  const bytes = asBytes(input);
  if (bytes) return bytesSource(bytes);
  if (typeof input !== "object" || !input || isStream(input)) return;
  const { size, read, slice, sequential, name } = input as Partial<Source & FileLike>;
  const isSource = typeof read === "function" && (!!sequential || Number.isSafeInteger(size));
  if (isSource) return input as Source;
  const isFileLike = typeof slice === "function" && Number.isFinite(size);
  if (!isFileLike) return;
  if (isBlob(input)) return blobSource(input, name);
  const file = input as FileLike;
  return streamSource(file.size, (offset, length) => openStream(file.slice(offset, offset + length)), name);
}

/** It has no `stream`, so a large entry is read in blocks. */
function blobSource(blob: Blob, name: string | undefined): Source & { blob: Blob } {
  const read: Source["read"] = (offset, length) => readBlob(blob, offset, offset + length);
  return withInputs({ size: blob.size, name, read, blob }, [SOME_BLOB]);
}

/** The key under which a `bytesSource` keeps its bytes. */
const BYTES = /* @__PURE__ */ Symbol();

export function bytesSource(bytes: Uint8Array): Source {
  const read: Source["read"] = (offset, length) => Promise.resolve(bytes.subarray(offset, offset + length));
  return { size: bytes.length, read, [BYTES]: bytes } as Source;
}

/** All of a source's bytes, if they are in memory, so that the reader need not wait or copy. */
export function bytesInMemory(source: Source): Uint8Array | undefined {
  return (source as { [BYTES]?: Uint8Array })[BYTES];
}

/** A source made from a function that streams any range. */
export function streamSource(size: number, stream: NonNullable<Source["stream"]>, name?: string): Source {
  return {
    size,
    name,
    stream,
    async read(offset, length, signal) {
      const bytes = new Uint8Array(length);
      let filled = 0;
      const write = (chunk: Uint8Array): void => {
        bytes.set(chunk.subarray(0, length - filled), filled);
        filled = Math.min(length, filled + chunk.length);
      };
      // It is piped so that an abort cancels the stream.
      await stream(offset, length, signal).pipeTo(new WritableStream({ write }), { signal });
      return bytes.subarray(0, filled);
    },
  };
}
