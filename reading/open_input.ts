import { sourceError } from "../format/zip_error.ts";
import { noop } from "../streams/noop.ts";
import { deferFailure, discard } from "../streams/sequence_reader.ts";
import { checkInput, type OpenedInput, openInput, type ZipInput } from "./input.ts";
import { ReadContext } from "./read_context.ts";
import type { ReadOptions } from "./types.ts";

export const explain = (cause: unknown): unknown => sourceError("read the archive", cause);

/** Checks the arguments. A source that is still being opened is nobody else's to close. */
export function begin(input: ZipInput, options: ReadOptions): ReadContext {
  checkInput(input);
  deferFailure(input);
  try {
    return new ReadContext(options);
  } catch (error) {
    if (input instanceof Promise) {
      input.then((value) => openInput(value, undefined)).then(release).catch(noop);
    }
    throw error;
  }
}

/** Opens an input. If the reader is stopped first, it rejects at once, and lets go of the input when it comes. */
export function connect(input: ZipInput, context: ReadContext): Promise<OpenedInput> {
  const opening = Promise.resolve(input).then(
    (value) => openInput(value, context.options.signal),
    (cause) => Promise.reject(explain(cause)),
  );
  return new Promise((resolve, reject) => {
    const unwatch = context.stopSignal.onStop((reason) => {
      reject(reason);
      opening.then((opened) => release(opened, reason)).catch(noop);
    });
    opening.finally(unwatch).then(resolve, reject);
  });
}

export async function release({ source, chunks: flow }: OpenedInput, reason?: unknown): Promise<void> {
  discard(flow, reason);
  await source?.close?.();
}
