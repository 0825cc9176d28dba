import { inputError } from "../../format/archive_errors.ts";
import { MiB } from "../../format/bytes.ts";
import { type Failure, throwIfFailed } from "../../streams/failure.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { SequenceReader } from "../../streams/sequence_reader.ts";
import { EVICTED, type RequestQueue, shortReadError, type SourceRequest } from "./request_queue.ts";

const FIRST_BLOCK_SIZE = MiB;
const MAX_BLOCK_SIZE = 4 * MiB;

/** Reads a long range of a source as one stream. If the source has no streams, or this one is evicted, it reads blocks. */
export function rangeReader(requests: RequestQueue, start: number, end: number): Producer<Uint8Array> {
  const { source } = requests;
  let at = start;
  let blockSize = FIRST_BLOCK_SIZE;
  let usesStream = !!source.stream;
  let request: SourceRequest | undefined;
  let stream: SequenceReader<Uint8Array> | undefined;
  let closed: Failure | undefined;

  const readBlock = (): Promise<Uint8Array> =>
    requests.read(at, Math.min(blockSize, end - at), (blockRequest) => {
      request = blockRequest;
    });

  const openStream = (): Promise<void> =>
    new Promise((resolve, reject) => {
      const onSlot = (signal: AbortSignal): void => {
        try {
          stream = new SequenceReader(source.stream!(at, end - at, signal), inputError);
          resolve();
        } catch (cause) {
          reject(inputError(cause));
        }
      };
      const onCancel = (reason: unknown): void => {
        reject(reason);
        stream?.cancel(reason);
        if (reason === EVICTED) usesStream = false;
      };
      request = requests.enqueue(onSlot, onCancel);
    });

  const readStream = async (): Promise<Uint8Array> => {
    if (!stream) await openStream();
    request!.idleChecks = undefined;
    const chunk = await stream!.nextBytes();
    if (!chunk) throw shortReadError(start, at - start, end - start);
    request!.idleChecks = 0;
    return chunk.subarray(0, end - at);
  };

  const endRange = requests.beginRange();
  return {
    async next() {
      throwIfFailed(closed);
      if (at >= end) return;
      const chunk = await (usesStream ? readStream() : readBlock());
      at += chunk.length;
      blockSize = Math.min(blockSize * 2, MAX_BLOCK_SIZE);
      return chunk;
    },
    close(reason) {
      if (closed) return;
      closed = { reason };
      request?.cancel(reason);
      endRange();
    },
  };
}
