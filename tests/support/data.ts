// @ts-nocheck: tests carry no type annotations.
// Seeded test data and small stream helpers. Web standards only.

export const encode = (text) => new TextEncoder().encode(text);
export const decode = (bytes) => new TextDecoder().decode(bytes);

/** A generator of 32-bit numbers (xorshift). */
export function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state >>> 0;
  };
}

/** Bytes that will not shrink. */
export function noise(length, seed = 1) {
  const next = seeded(seed);
  const words = new Uint32Array(Math.ceil(length / 4));
  for (let i = 0; i < words.length; i++) words[i] = next();
  return new Uint8Array(words.buffer, 0, length);
}

const WORDS = "the quick archive streams over a lazy entry while every byte is checked again\n".split(" ");

/** ASCII text that deflates well. */
export function prose(length, seed = 1) {
  const next = seeded(seed);
  let text = "";
  while (text.length < length) text += WORDS[next() % WORDS.length] + " ";
  return encode(text.slice(0, length));
}

export function join(chunks) {
  const joined = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  let at = 0;
  for (const chunk of chunks) {
    joined.set(chunk, at);
    at += chunk.length;
  }
  return joined;
}

/** Every value of a stream. */
export async function all(stream) {
  const values = [];
  const reader = stream.getReader();
  for (let step; !(step = await reader.read()).done;) values.push(step.value);
  return values;
}

/** Every byte of a stream. */
export async function collect(stream) {
  return join(await all(stream));
}

/** A stream of `bytes` in chunks of the given sizes, in turn. `log` counts what was pulled, and a cancel. */
export function chunked(bytes, sizes = [65536], log = {}) {
  let turn = 0;
  Object.assign(log, { pulled: 0, cancelled: false });
  return new ReadableStream({
    pull(controller) {
      if (log.pulled >= bytes.length) return controller.close();
      const chunk = bytes.slice(log.pulled, log.pulled + sizes[turn % sizes.length]);
      turn++;
      log.pulled += chunk.length;
      controller.enqueue(chunk);
    },
    cancel() {
      log.cancelled = true;
    },
  }, { highWaterMark: 0 });
}

/** Compares bytes without printing megabytes when they differ. */
export function assertBytes(actual, expected, what = "bytes") {
  if (actual.length !== expected.length) {
    throw new Error(`${what}: length is ${actual.length}, expected ${expected.length}`);
  }
  for (let at = 0; at < actual.length; at++) {
    if (actual[at] !== expected[at]) {
      throw new Error(`${what}: byte ${at} is ${actual[at]}, not ${expected[at]}`);
    }
  }
}

/** Lets timers and I/O have a turn. */
export const tick = (ms = 0) => new Promise((resolve) => setTimeout(resolve, ms));

/** Runs `work` while `Date.now` stands still, as it does on Cloudflare Workers. */
export async function withStoppedClock(work) {
  const { now } = Date;
  const time = now();
  Date.now = () => time;
  try {
    return await work();
  } finally {
    Date.now = now;
  }
}
