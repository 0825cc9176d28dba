// A body as one array, or as one string.
import { type Bytes, MiB } from "../../format/bytes.ts";
import { entryError } from "../../format/zip_error.ts";
import { ByteQueue } from "../../streams/byte_queue.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { COST } from "../../streams/work_budget.ts";
import type { ReadContext } from "../read_context.ts";

/** This much is joined, or decoded as text, with no pause. */
const STEP_SIZE = 2 * MiB;

/** Reads a body whole, into an array that is all of its buffer. A body that has a `size` must check it. */
export function readWhole(
  body: Producer<Bytes>,
  name: string,
  context: ReadContext,
  size = Infinity,
): Promise<Bytes> {
  const queue = new ByteQueue();
  const moveToArray = async (length: number): Promise<Bytes> => {
    const array = allocate(length, name);
    for (let at = 0, chunk; (chunk = queue.shift()); at += chunk.length) {
      const pause = context.budget.spend(chunk.length);
      if (pause) await pause;
      array.set(chunk, at);
    }
    return array;
  };
  const run = async (): Promise<Bytes> => {
    let whole: Bytes | undefined;
    for (let chunk, length = 0; (chunk = await body.next()); length += chunk.length) {
      // Once a quarter has really come, the rest goes straight to its place, which saves a copy of it.
      if (!whole && length && size <= length * 4) whole = await moveToArray(size);
      if (whole) whole.set(chunk, length);
      else queue.push(chunk);
    }
    body.close();
    return whole ?? (queue.length > STEP_SIZE ? moveToArray(queue.length) : queue.takeAll());
  };
  return new Promise((resolve, reject) => {
    const fail = (reason: unknown): void => {
      reject(reason);
      body.close(reason);
    };
    const unwatch = context.stopSignal.onStop(fail);
    run().finally(unwatch).then(resolve, fail);
  });
}

function allocate(length: number, name: string): Bytes {
  try {
    return new Uint8Array(length);
  } catch (cause) {
    throw entryError("limit", "read", name, "it does not fit in one array; use stream()", { cause });
  }
}

let utf8: TextDecoder | undefined;

/** Decodes UTF-8, without a leading byte order mark. */
export function decodeText(bytes: Bytes, name: string, context: ReadContext): string | Promise<string> {
  utf8 ??= new TextDecoder();
  return bytes.length > STEP_SIZE ? longTextOf(bytes, name, context) : utf8.decode(bytes);
}

/** Past the longest string, joining throws on every engine. A decoder may instead give `""`, or end the process. */
async function longTextOf(bytes: Bytes, name: string, context: ReadContext): Promise<string> {
  const keepingMarks = new TextDecoder("utf-8", { ignoreBOM: true });
  let text = "";
  for (let at = 0; at < bytes.length;) {
    const pause = context.budget.spend(STEP_SIZE, COST.inflate);
    if (pause) await pause;
    const end = characterStart(bytes, at + STEP_SIZE);
    const piece = (at ? keepingMarks : utf8!).decode(bytes.subarray(at, end));
    try {
      text += piece;
    } catch (cause) {
      const reason = `its ${bytes.length} bytes do not fit in one string; use stream() or bytes()`;
      throw entryError("limit", "read", name, reason, { cause });
    }
    at = end;
  }
  return text;
}

/** The nearest place to cut, at or before `at`. Decoding with `stream: true` would need none, but is slower. */
function characterStart(bytes: Bytes, at: number): number {
  for (let start = at; start >= at - 3; start--) {
    const continues = (bytes[start] & 0xc0) === 0x80;
    if (!continues) return start;
  }
  return at;
}
