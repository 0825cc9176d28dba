// node:assert/strict for workerd and browsers. tools/tests/web_assert.test.ts compares it with Node's own.

export class AssertionError extends Error {
  name = "AssertionError";
  code = "ERR_ASSERTION";
}

function show(value) {
  const plain = (_, item) => {
    if (ArrayBuffer.isView(item)) return `${item.constructor.name} ${item.subarray?.(0, 64)}`;
    if (item instanceof Map || item instanceof Set) return [...item];
    const isLostInJson = item instanceof Error || item instanceof RegExp || Number.isNaN(item) ||
      ["undefined", "bigint", "function", "symbol"].includes(typeof item);
    return isLostInJson ? String(item) : item;
  };
  try {
    return JSON.stringify(value, plain).slice(0, 1000);
  } catch {
    return Object.prototype.toString.call(value);
  }
}

function check(passed, message, describe) {
  if (!passed) throw message instanceof Error ? message : new AssertionError(message ?? describe());
}

const isObject = (value) => typeof value === "object" && value !== null;
const tagOf = (value) => Object.prototype.toString.call(value);
const bytesOf = (value) => new Uint8Array(value.buffer ?? value, value.byteOffset, value.byteLength);

function keysOf(value) {
  // Listing a typed array's indices would take far longer than comparing its bytes.
  if (ArrayBuffer.isView(value)) return [];
  return Reflect.ownKeys(value).filter((key) => Object.prototype.propertyIsEnumerable.call(value, key));
}

/** Whether the items of two maps or sets pair up, in any order. */
function sameItems(a, b, ancestors) {
  if (a.size !== b.size) return false;
  const unpaired = [...b];
  for (const item of a) {
    const at = unpaired.findIndex((other) => same(item, other, ancestors));
    if (at < 0) return false;
    unpaired.splice(at, 1);
  }
  return true;
}

/** Compares what an object holds outside its enumerable properties. */
function sameInside(a, b, ancestors) {
  if (Array.isArray(a)) return a.length === b.length;
  if (ArrayBuffer.isView(a) || a instanceof ArrayBuffer) {
    const x = bytesOf(a), y = bytesOf(b);
    return x.length === y.length && x.every((byte, at) => byte === y[at]);
  }
  if (a instanceof Map || a instanceof Set) return sameItems(a, b, ancestors);
  if (a instanceof Error) {
    return ["name", "message", "cause", "errors"].every((key) => same(a[key], b[key], ancestors));
  }
  if (a instanceof RegExp || a instanceof URL) return String(a) === String(b) && a.lastIndex === b.lastIndex;
  if ([Date, Number, String, Boolean].some((type) => a instanceof type)) {
    return Object.is(a.valueOf(), b.valueOf());
  }
  return ![Promise, WeakMap, WeakSet].some((type) => a instanceof type);
}

/** `ancestors` holds the pairs being compared further up, so that cycles end. */
function same(a, b, ancestors = []) {
  if (Object.is(a, b)) return true;
  if (!isObject(a) || !isObject(b)) return false;
  if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b) || tagOf(a) !== tagOf(b)) return false;
  if (ancestors.some(([x, y]) => x === a && y === b)) return true;
  const deeper = [...ancestors, [a, b]];
  const keys = keysOf(a);
  const others = new Set(keysOf(b));
  return sameInside(a, b, deeper) && keys.length === others.size &&
    keys.every((key) => others.has(key) && same(a[key], b[key], deeper));
}

function matches(error, expected) {
  if (expected instanceof RegExp) return expected.test(String(error));
  if (typeof expected === "function") {
    if (expected.prototype !== undefined && error instanceof expected) return true;
    return expected !== Error && !(expected.prototype instanceof Error) && expected(error) === true;
  }
  const keys = [...Object.keys(expected), ...expected instanceof Error ? ["name", "message"] : []];
  if (!keys.length) throw new TypeError("Cannot match an error against an empty object");
  return isObject(error) && keys.every((key) => {
    if (expected[key] instanceof RegExp && typeof error[key] === "string") {
      return expected[key].test(error[key]);
    }
    return key in error && same(error[key], expected[key]);
  });
}

/** `caught` is `{ error }`, or undefined if nothing was thrown. */
function checkCaught(caught, expected, message) {
  if (typeof expected === "string") [expected, message] = [undefined, expected];
  check(caught, message, () => "Missing expected error");
  check(
    expected === undefined || matches(caught.error, expected),
    message,
    () => `Got ${show(caught.error)} ${show({ ...caught.error })}, expected ${show(expected)}`,
  );
}

function caughtFrom(body) {
  if (typeof body !== "function") throw new TypeError(`Cannot call ${show(body)}: it is not a function`);
  try {
    body();
  } catch (error) {
    return { error };
  }
}

function rejectionOf(body) {
  const promise = typeof body === "function" ? body() : body;
  if (typeof promise?.then !== "function") {
    throw new TypeError(`Cannot await ${show(promise)}: not a promise`);
  }
  return promise.then(() => undefined, (error) => ({ error }));
}

const comparison = (test, words) => (actual, expected, message) =>
  check(test(actual, expected), message, () => `Expected ${show(actual)} ${words} ${show(expected)}`);

export const ok = (value, message) => check(value, message, () => `Expected ${show(value)} to be truthy`);
export const fail = (message) => check(false, message, () => "Failed");
export const equal = comparison(Object.is, "to be");
export const notEqual = comparison((a, b) => !Object.is(a, b), "not to be");
export const deepEqual = comparison(same, "to deeply equal");
export const notDeepEqual = comparison((a, b) => !same(a, b), "not to deeply equal");
export const match = comparison(
  (text, pattern) => typeof text === "string" && pattern.test(text),
  "to match",
);
export const doesNotMatch = comparison(
  (text, pattern) => typeof text === "string" && !pattern.test(text),
  "not to match",
);
export const ifError = (value) => check(value === undefined || value === null, undefined, () => show(value));
export const throws = (body, ...rest) => checkCaught(caughtFrom(body), ...rest);
export const rejects = async (body, ...rest) => checkCaught(await rejectionOf(body), ...rest);

export function doesNotThrow(body) {
  const caught = caughtFrom(body);
  if (caught) throw caught.error;
}

export async function doesNotReject(body) {
  const caught = await rejectionOf(body);
  if (caught) throw caught.error;
}

export default Object.assign((value, message) => ok(value, message), {
  ...{ AssertionError, ok, fail, ifError, equal, notEqual, deepEqual, notDeepEqual, match, doesNotMatch },
  ...{ throws, rejects, doesNotThrow, doesNotReject },
  strictEqual: equal,
  notStrictEqual: notEqual,
  deepStrictEqual: deepEqual,
  notDeepStrictEqual: notDeepEqual,
});
