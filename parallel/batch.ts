// The messages between a pool and its workers. A worker says READY, then answers each Batch, in order.
import { compressSegment, type Segment } from "../codecs/deflate/segment.ts";
import { type Bytes, concat } from "../format/bytes.ts";

export const READY = "zipgo:ready";

/** A segment's length, start, level, last, auto and engine. Numbers are cloned far faster than objects. */
const FIELDS_PER_SEGMENT = 6;

/** It holds no typed array, since Deno's `node:worker_threads` visits every element of one in a message. */
export interface Batch {
  /** The data of the segments, one after another. */
  bytes: ArrayBuffer;
  /** The fields of each segment, as 32-bit integers. */
  fields: ArrayBuffer;
}

export interface Answer {
  /** The results, one after another. */
  deflated: ArrayBuffer;
  /** The length of each result, as 32-bit integers. */
  lengths: ArrayBuffer;
  /** The batch's `bytes`, sent back for reuse, since fresh memory costs more than the copy into it. */
  spare: ArrayBuffer;
}

/** Copies segments into one buffer, so that the callers' buffers are neither detached nor cloned. */
export function packBatch(segments: Segment[], spare: ArrayBuffer | undefined): Batch {
  const length = segments.reduce((sum, { data }) => sum + data.length, 0);
  const bytes = new Uint8Array(spare && spare.byteLength >= length ? spare : new ArrayBuffer(length));
  const fields = new Int32Array(segments.length * FIELDS_PER_SEGMENT);
  let at = 0;
  segments.forEach(({ data, start, level, last, auto, engine }, index) => {
    fields.set([data.length, start, level, +last, +auto, +(engine === "js")], index * FIELDS_PER_SEGMENT);
    bytes.set(data, at);
    at += data.length;
  });
  return { bytes: bytes.buffer, fields: fields.buffer };
}

/** What a worker does with a batch. */
export function deflateBatch(batch: Batch): Answer {
  const bytes = new Uint8Array(batch.bytes);
  const fields = new Int32Array(batch.fields);
  const results = [];
  let at = 0;
  for (let i = 0; i < fields.length; i += FIELDS_PER_SEGMENT) {
    const end = at + fields[i];
    results.push(compressSegment({
      data: bytes.subarray(at, end),
      start: fields[i + 1],
      level: fields[i + 2],
      last: !!fields[i + 3],
      auto: !!fields[i + 4],
      engine: fields[i + 5] ? "js" : "auto",
    }));
    at = end;
  }
  return {
    deflated: (results.length === 1 ? results[0] : concat(results)).buffer,
    spare: batch.bytes,
    lengths: Int32Array.from(results, ({ length }) => length).buffer,
  };
}

/** Each result owns its buffer, since whoever reads the archive may transfer it. */
export function unpackAnswer(answer: Answer): Bytes[] {
  const deflated = new Uint8Array(answer.deflated);
  const lengths = new Int32Array(answer.lengths);
  if (lengths.length === 1) return [deflated];
  let end = 0;
  return Array.from(lengths, (length) => {
    end += length;
    return deflated.slice(end - length, end);
  });
}
