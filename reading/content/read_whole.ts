import type { Bytes } from "../../format/bytes.ts";
import { entryError } from "../../format/zip_error.ts";
import { ByteQueue } from "../../streams/byte_queue.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { limitError } from "../options.ts";
import type { ReadContext } from "../read_context.ts";

/** This much is joined with no pause. */
const MAX_JOINED_AT_ONCE = 2_097_152; // 2 MiB

/** Reads a body into an array that is all of its buffer. If `size` is given, the body must fail on any other. */
export function readWhole(
  body: Producer<Bytes>,
  name: string,
  context: ReadContext,
  size = Infinity,
): Promise<Bytes> {
  const queue = new ByteQueue();
  const { maxMemorySize } = context.limits;
  const checkFits = (length: number): void => {
    if (length <= maxMemorySize) return;
    throw limitError(
      "maxMemorySize",
      maxMemorySize,
      `use stream(), since ${length} bytes are more than`,
      name,
    );
  };
  const moveToArray = async (length: number): Promise<Bytes> => {
    const array = allocate(length, name);
    for (let at = 0, chunk; (chunk = queue.shift()); at += chunk.length) {
      const pause = context.budget.spend(chunk.length);
      if (pause) await pause;
      array.set(chunk, at);
    }
    return array;
  };
  const readAll = async (): Promise<Bytes> => {
    let whole: Bytes | undefined;
    if (size < Infinity) checkFits(size);
    for (let chunk, length = 0; (chunk = await body.next()); length += chunk.length) {
      checkFits(length + chunk.length);
      // The stated size is believed once a quarter of it has come. The rest then goes straight to its place.
      const isSizeLikely = length > 0 && size <= length * 4;
      if (!whole && isSizeLikely) whole = await moveToArray(size);
      if (whole) whole.set(chunk, length);
      else queue.push(chunk);
    }
    body.close();
    if (whole) return whole;
    return queue.length > MAX_JOINED_AT_ONCE ? moveToArray(queue.length) : queue.takeAll();
  };
  return new Promise((resolve, reject) => {
    const fail = (reason: unknown): void => {
      reject(reason);
      body.close(reason);
    };
    const removeListener = context.stopSignal.onStop(fail);
    readAll().finally(removeListener).then(resolve, fail);
  });
}

function allocate(length: number, name: string): Bytes {
  try {
    return new Uint8Array(length);
  } catch (cause) {
    throw entryError("limit", "read", name, "it does not fit in one array; use stream()", { cause });
  }
}
