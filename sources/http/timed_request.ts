import { MAX_TIMER_MS, onAnyAbort, untilAborted } from "../../streams/abort.ts";
import { noop } from "../../streams/failure.ts";
import { openReader, type StreamReader } from "../../streams/open_reader.ts";

/** The body of a response. */
export interface BodyReader {
  /** The next chunk, or nothing at the end. */
  next(): Promise<Uint8Array | undefined>;
  /** Cancels the body and aborts the request. It may be called more than once. */
  stop(): void;
}

/**
 * Makes a request that stops when one of the signals aborts, or when its headers or its next chunk take longer
 * than `timeout` ms. An abort is thrown as the signal's reason, and any other failure as `toError(cause)`.
 */
export async function timedRequest(
  start: (signal: AbortSignal) => Promise<Response>,
  signals: (AbortSignal | undefined)[],
  timeout: number,
  toError: (cause: unknown) => Error,
): Promise<[Response, BodyReader]> {
  throwIfAnyAborted(signals);
  const control = new AbortController();
  const unlisten = onAnyAbort(signals, stop);
  let reader: StreamReader<Uint8Array> | undefined;

  function stop(reason?: unknown): void {
    unlisten();
    reader?.cancel().catch(noop);
    control.abort(reason);
  }

  async function withTimeout<T>(promise: Promise<T>): Promise<T> {
    const timer = setTimeout(
      stop,
      Math.min(timeout, MAX_TIMER_MS),
      `no answer within timeout (${timeout} ms)`,
    );
    try {
      return await untilAborted(promise, control.signal);
    } catch (cause) {
      stop();
      throwIfAnyAborted(signals);
      throw toError(cause);
    } finally {
      clearTimeout(timer);
    }
  }

  async function next(): Promise<Uint8Array | undefined> {
    if (reader) return (await withTimeout(reader.read())).value;
  }

  const response = await withTimeout(
    start(control.signal).then((response) => {
      reader = response.body ? openReader(response.body) : undefined;
      // A custom `fetch` may have ignored the signal.
      if (control.signal.aborted) stop();
      return response;
    }),
  );
  return [response, { next, stop }];
}

function throwIfAnyAborted(signals: (AbortSignal | undefined)[]): void {
  for (const signal of signals) signal?.throwIfAborted();
}
