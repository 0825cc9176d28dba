// Tells the kinds of input apart that give values one after another.

/** Anything that gives values one after another. */
export type Sequence<T> = ReadableStream<T> | AsyncIterable<T> | Iterable<T>;

export function isStream(value: unknown): value is ReadableStream {
  return typeof (value as ReadableStream | undefined)?.getReader === "function";
}

export function isSequence(value: unknown): value is Sequence<unknown> {
  return typeof value === "object" && !!value &&
    (isStream(value) || Symbol.iterator in value || Symbol.asyncIterator in value);
}

/** Whether a value is a stream or an async iterable. */
export function isAsyncSequence(
  value: unknown,
): value is ReadableStream<Uint8Array> | AsyncIterable<Uint8Array> {
  return isStream(value) || !!(value as AsyncIterable<unknown> | undefined)?.[Symbol.asyncIterator];
}

/** By shape, since frameworks and polyfills bring their own `Response`. */
export function isResponse(value: unknown): value is Response {
  return typeof (value as Response | undefined)?.ok === "boolean" && "body" in (value as Response);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}
