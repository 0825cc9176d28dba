// @ts-nocheck: tests carry no type annotations.
// Entries for `plan` that log how they are opened. Web standards only.
import { crc32 } from "../../codecs/engine.ts";
import { plan } from "../../mod.ts";
import { chunked, collect } from "./data.ts";

/** An entry over `bytes`. `opened` gets `{ name, range, pulled, cancelled }` for each time that it is opened. */
export function ranged(name, bytes, opened = [], more = {}) {
  return {
    name,
    size: bytes.length,
    stream(range) {
      const log = { name, range };
      opened.push(log);
      return chunked(
        range ? bytes.subarray(range.offset, range.offset + range.length) : bytes,
        [16_384],
        log,
      );
    },
    ...more,
  };
}

/** The same, with its CRC declared. */
export const summed = (name, bytes, opened = [], more = {}) =>
  ranged(name, bytes, opened, { crc32: crc32(bytes), ...more });

/** How many bytes the openings of a log have given. */
export const bytesRead = (opened) => opened.reduce((sum, { pulled }) => sum + pulled, 0);

/** Each opening as its name if it was whole, or else as [name, offset, length]. */
export const asked = (opened) =>
  opened.map(({ name, range }) => range ? [name, range.offset, range.length] : name);

/** A stream that gives `bytes`, and then fails. */
export function dropping(bytes, error = new Error("connection lost"), log = {}) {
  log.pulled = 0;
  return new ReadableStream({
    pull(controller) {
      if (log.pulled === bytes.length) return controller.error(error);
      const chunk = bytes.slice(log.pulled, log.pulled + 16_384);
      log.pulled += chunk.length;
      controller.enqueue(chunk);
    },
  }, { highWaterMark: 0 });
}

/** Makes a slice with a new plan, as another invocation would. `saved` is given to it, and gets what it reports. */
export function sliceAnew(entries, saved, start = 0, end = undefined) {
  const checksums = JSON.parse(JSON.stringify(saved));
  return collect(
    plan(entries, { checksums, onChecksum: (value) => saved.push(value) }).slice(start, end).stream(),
  );
}

/** Reads at least `count` bytes of a stream, and cancels it. */
export async function cancelAfter(stream, count) {
  const reader = stream.getReader();
  for (let left = count; left > 0;) left -= (await reader.read()).value.length;
  await reader.cancel();
}

/** Runs `work(waits)` while the waits before retries take no time. `waits` gets the delay that each asked for. */
export async function withoutWaits(work) {
  const original = globalThis.setTimeout;
  const waits = [];
  globalThis.setTimeout = (callback, delay) => {
    if (delay >= 200) waits.push(delay);
    return original(callback, delay >= 200 ? 0 : delay);
  };
  try {
    return await work(waits);
  } finally {
    globalThis.setTimeout = original;
  }
}

/** How many bytes a stream gives before it fails, and its error. */
export async function untilFailure(stream) {
  const reader = stream.getReader();
  let count = 0;
  try {
    for (let step; !(step = await reader.read()).done;) count += step.value.length;
  } catch (error) {
    return { count, error };
  }
  throw new Error(`The stream ended well, after ${count} bytes`);
}
