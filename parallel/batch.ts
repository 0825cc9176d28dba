// The messages between a pool and its workers. A worker says READY, then answers each Batch, in order.
import { compressSegment, type Segment } from "../codecs/deflate/segment.ts";
import { type Bytes, concat } from "../format/bytes.ts";
import { builtin } from "./runtime.ts";

export const READY = "zipgo:ready";

/** For each segment, its length, start, level, last and auto. Numbers are cloned far faster than objects. */
const FIELDS = 5;

/** Bare buffers, since Deno's `node:worker_threads` visits every element of a typed array in a message. */
export interface Batch {
  bytes: ArrayBuffer;
  /** 32-bit integers, as `lengths` are. */
  fields: ArrayBuffer;
}

export interface Answer {
  deflated: ArrayBuffer;
  lengths: ArrayBuffer;
  /** The batch's bytes, to be filled again: fresh memory costs more than the copy into it. */
  spare: ArrayBuffer;
}

/** Copies segments into one buffer, so that the callers' buffers are neither detached nor cloned. */
export function pack(segments: Segment[], spare: ArrayBuffer | undefined): Batch {
  const length = segments.reduce((sum, { data }) => sum + data.length, 0);
  const bytes = new Uint8Array(spare && spare.byteLength >= length ? spare : new ArrayBuffer(length));
  let at = 0;
  const fields = new Int32Array(segments.length * FIELDS);
  segments.forEach(({ data, start, level, last, auto }, index) => {
    fields.set([data.length, start, level, +last, +auto], index * FIELDS);
    bytes.set(data, at);
    at += data.length;
  });
  return { bytes: bytes.buffer, fields: fields.buffer };
}

/** Each result owns its buffer, since whoever reads the archive may transfer it. */
export function unpack(answer: Answer): Bytes[] {
  const deflated = new Uint8Array(answer.deflated), lengths = new Int32Array(answer.lengths);
  if (lengths.length === 1) return [deflated];
  let at = 0;
  return Array.from(lengths, (length) => deflated.slice(at, at += length));
}

function answer(batch: Batch): Answer {
  const bytes = new Uint8Array(batch.bytes), fields = new Int32Array(batch.fields);
  const results = [];
  for (let i = 0, at = 0; i < fields.length; i += FIELDS) {
    results.push(compressSegment({
      data: bytes.subarray(at, at += fields[i]),
      start: fields[i + 1],
      level: fields[i + 2],
      last: !!fields[i + 3],
      auto: !!fields[i + 4],
    }));
  }
  return {
    deflated: (results.length === 1 ? results[0] : concat(results)).buffer,
    spare: batch.bytes,
    lengths: Int32Array.from(results, ({ length }) => length).buffer,
  };
}

interface WorkerScope {
  WorkerGlobalScope?: unknown;
  addEventListener(type: "message", listener: (event: { data: Batch }) => void): void;
  postMessage(message: unknown, transfer: ArrayBuffer[]): void;
}

/**
 * Makes the calling worker serve the pool that started it. It is needed only with the pool's `worker` option.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { runDeflateWorker } from "@zipgo/zip/parallel";
 *
 * // The whole of a worker's module is `runDeflateWorker()`. Anywhere else, that is a mistake.
 * assert.throws(() => runDeflateWorker(), TypeError);
 * ```
 */
export function runDeflateWorker(): void {
  const scope = globalThis as unknown as WorkerScope;
  const parent = builtin("node:worker_threads")?.parentPort;
  if (!parent && !scope.WorkerGlobalScope) {
    throw new TypeError("Cannot serve a pool: runDeflateWorker() must be called inside a worker");
  }
  const port = parent ?? scope;
  const serve = (batch: Batch) => {
    const message = answer(batch);
    port.postMessage(message, [message.deflated, message.spare]);
  };
  if (parent) parent.on("message", serve);
  else scope.addEventListener("message", ({ data }) => serve(data));
  port.postMessage(READY, []);
}
