// The check that every public function makes of its options, so that none is ever ignored in silence.
import { quote } from "./zip_error.ts";

/** A number from `least` to `most`. It must be an integer, unless `isReal`, which allows `Infinity` too. */
interface NumberRule {
  least: number;
  most?: number;
  isReal?: boolean;
}

/** Any other kind of value. `expected` completes "it must be …". */
interface KindRule {
  expected: string;
  test(value: unknown): boolean;
  /** Whether a present `undefined` is tested too. Otherwise it counts as not given. */
  isNeverUndefined?: boolean;
}

/** What a value must be: of a `typeof`, one of a list of choices, a number, or of some other kind. */
export type Rule = "boolean" | "string" | "function" | readonly unknown[] | NumberRule | KindRule;

/** A rule for each option. The compiler keeps the keys equal to those of the options' type. */
export type Rules<Options> = Record<keyof Options, Rule>;

/** For keys that are likely mistakes, what to do instead. Several keys can share a hint, with spaces between. */
export type Hints = Record<string, string>;

export const SIGNAL: Rule = {
  expected: "an AbortSignal",
  // `fetch` takes null too.
  test: (value) => value === null || typeof (value as AbortSignal).addEventListener === "function",
};

export const OBJECT: Rule = { expected: "an object", test: (value) => typeof value === "object" && !!value };

export const RETRIES: Rule = { least: 0, isReal: true };

/** Nothing waits for a listener, so one that rejects could not refuse what it is told of. */
export const WARNING_LISTENER: Rule = {
  expected: "a function that is not async",
  test: (value) => typeof value === "function" && Reflect.get(value, Symbol.toStringTag) !== "AsyncFunction",
};

const usageErrors = /* @__PURE__ */ new WeakSet<object>();

/** For a mistake in the calling code. `action` completes "Cannot …". */
export function usageError(action: string, reason: string): TypeError {
  const error = new TypeError(`Cannot ${action}: ${reason}`);
  usageErrors.add(error);
  return error;
}

/** Tells our own `TypeError` from others, such as that of a `fetch` which has failed. */
export function isUsageError(error: unknown): boolean {
  return usageErrors.has(error as object);
}

/** Throws for an unknown key or a wrong value. Gives a plain copy, which has the inherited options too. */
export function checkOptions<Options extends object>(
  action: string,
  options: Options | undefined,
  rules: Rules<Options>,
  hints: Hints = {},
): Options {
  if (options === undefined) return {} as Options;
  if (Object.prototype.toString.call(options) !== "[object Object]") {
    throw notOptionsError(action, options, rules);
  }
  for (const key in options) {
    if (!Object.hasOwn(rules, key)) checkUnknownKey(action, key, options[key], Object.keys(rules), hints);
  }
  const checked: Record<string, unknown> = pickOptions(options, rules);
  for (const key in checked) checkValue(action, key, checked[key], rules[key as keyof Options]);
  if (checked.onWarning) {
    checked.onWarning = refusingPromises(action, "onWarning", checked.onWarning as () => unknown);
  }
  return checked as Options;
}

/** Those of the options that have a rule, for a function that hands some of its own to another. */
export function pickOptions<Options extends object, Key extends keyof Options>(
  options: Options,
  rules: Record<Key, Rule>,
): Pick<Options, Key> {
  const picked = {} as Pick<Options, Key>;
  for (const key in rules) if (key in options) picked[key] = options[key];
  return picked;
}

/** For a function with no options. It lets a number pass, since `map` gives one to the function that it calls. */
export function checkNoOptions(action: string, extra: unknown, hint = "it takes no options"): void {
  if (extra !== undefined && typeof extra !== "number") throw usageError(action, hint);
}

/** A wrong type is a `TypeError`, and a number that is out of range is a `RangeError`. */
export function checkValue(action: string, what: string, value: unknown, rule: Rule): void {
  const isKind = typeof rule === "object" && "test" in rule;
  if (value === undefined && !(isKind && rule.isNeverUndefined)) return;
  if (isKind || rule === "string" || rule === "function") {
    const type = typeof value;
    if (isKind ? rule.test(value) : type === rule) return;
    // The value is not shown, since it may be a secret.
    throw usageError(action, `${what} must be ${isKind ? rule.expected : `a ${rule}`}, not ${kindOf(value)}`);
  }
  if (rule !== "boolean" && "least" in rule) return checkNumber(action, what, value, rule);
  const choices = rule === "boolean" ? [true, false] : rule;
  if (choices.includes(value)) return;
  throw usageError(action, `${what} is ${show(value)}, not one of ${choices.map(show).join(", ")}`);
}

/** What a caller's `filter` has answered. With no answer, it has forgotten its `return`. */
export function checkAnswer(action: string, what: string, name: string, answer: unknown): boolean {
  if (answer !== undefined) return !!answer;
  throw usageError(action, `${what} gave undefined for ${quote(name)}; it must return true or false`);
}

function checkNumber(action: string, what: string, value: unknown, rule: NumberRule): void {
  const { least, most = Infinity, isReal } = rule;
  const isNumber = typeof value === "number";
  if (isNumber && value >= least && value <= most && (isReal || Number.isSafeInteger(value))) return;
  const expected = `${isReal ? "a number" : "an integer"} from ${least} ${
    most < Infinity ? `to ${most}` : "up"
  }`;
  const message = `Cannot ${action}: ${what} is ${show(value)}, not ${expected}`;
  throw isNumber ? new RangeError(message) : new TypeError(message);
}

function checkUnknownKey(action: string, key: string, value: unknown, known: string[], hints: Hints): void {
  const nearest = findNearest(key, known);
  // An `undefined` asks for nothing, unless it stands for a password that is missing.
  if (value === undefined && nearest !== "password") return;
  const [, hint] = Object.entries(hints).find(([keys]) => keys.split(" ").includes(key)) ?? [];
  const advice = hint ?? (nearest ? `did you mean \`${nearest}\`?` : `it takes ${known.join(", ")}`);
  throw usageError(action, `there is no option ${quote(key)}; ${advice}`);
}

/** The key that shares the most pairs of letters with this one, if it shares enough. */
function findNearest(key: string, known: string[]): string | undefined {
  const pairsOf = (word: string): string[] => {
    const padded = ` ${word.toLowerCase()} `;
    return Array.from(padded.slice(1), (letter, i) => padded[i] + letter);
  };
  const pairs = new Set(pairsOf(key));
  const scoreOf = (other: string[]): number => {
    // A mistake seldom changes the first letter, so that counts twice.
    const shared = [other[0], ...other].filter((pair) => pairs.has(pair));
    return shared.length / (other.length + pairs.size);
  };
  const scores = known.map(pairsOf).map(scoreOf);
  const best = Math.max(...scores);
  if (best >= 0.25) return known[scores.indexOf(best)];
}

function notOptionsError(action: string, value: unknown, rules: Record<string, Rule>): TypeError {
  const likely = { function: "filter", string: "password", boolean: "overwrite" }[typeof value as string];
  const example = likely && likely in rules ? `, such as { ${likely}: … }` : "";
  return usageError(action, `the options must be an object${example}, not ${kindOf(value)}`);
}

/** A function that returns a promise looks like any other until it is called. */
export function refusingPromises<T>(action: string, what: string, call: (value: T) => unknown): typeof call {
  return (value) => {
    const result = call(value) as PromiseLike<unknown> | undefined;
    if (typeof result?.then !== "function") return result;
    result.then(undefined, () => {});
    throw usageError(action, `${what} must not return a promise, since nothing waits for it`);
  };
}

function kindOf(value: unknown): string {
  if (value === undefined || value === null) return String(value);
  if (value === "") return "an empty string";
  return `of type ${Object.prototype.toString.call(value).slice("[object ".length, -1)}`;
}

function show(value: unknown): string {
  if (typeof value === "string") return quote(value);
  return typeof value === "number" || typeof value === "boolean" ? String(value) : kindOf(value);
}

export function isStream(value: unknown): value is ReadableStream {
  return typeof (value as ReadableStream | undefined)?.getReader === "function";
}

export function isSequence(
  value: unknown,
): value is ReadableStream | AsyncIterable<unknown> | Iterable<unknown> {
  return typeof value === "object" && !!value &&
    (isStream(value) || Symbol.iterator in value || Symbol.asyncIterator in value);
}
