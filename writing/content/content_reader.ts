// The forms that an entry's content can take, and the mistakes that would otherwise leave it empty.
import { asBytes, concat, EMPTY } from "../../format/bytes.ts";
import { SPREAD } from "../../format/copying.ts";
import { quote, sourceError } from "../../format/zip_error.ts";
import { isAsyncSequence, isResponse, type Sequence } from "../../streams/sequence.ts";
import { bodyOf, isUsedUp, SequenceReader } from "../../streams/sequence_reader.ts";
import type { EntryInit } from "../types.ts";
import type { Item } from "../entry/prepare.ts";

const FORMS = "a string, bytes, a Blob, a Response or a stream";
const EMPTY_HINT = 'for an empty file, give `data: ""`';
/** The last word of a key under which other libraries and APIs keep content, or the way to it. */
const CONTENT_WORD = new RegExp(
  "^(base64|blob|body|buf|buffer|bytes|chunks|contents?|csv|data|file|file(data|name|path)|href|html|input|json|" +
    "path|payload|raw|readable|reader|response|source|src|str|stream|string|text|txt|uri|url|value|xml)$",
  "i",
);

/** Whether it is a function or a promise, and so gives the content only at the entry's turn. */
export function isDeferred(data: unknown): boolean {
  return typeof data === "function" || typeof (data as PromiseLike<unknown> | undefined)?.then === "function";
}

/** Whether it is a stream, or has one as its `body`. */
export function hasFlow(data: unknown): boolean {
  return isAsyncSequence(data) || isResponse(data) || isAsyncSequence((data as Response | undefined)?.body);
}

/** The error for a value that is no content. `subject` says where it came from. */
export function notContent({ action }: Item, subject: string, value: unknown): TypeError {
  if (value === null || value === undefined) {
    return new TypeError(`Cannot ${action}: ${subject} ${value}, not ${FORMS}; ${EMPTY_HINT}`);
  }
  return new TypeError(`Cannot ${action}: ${subject} of type ${typeof value}, but \`data\` must be ${FORMS}`);
}

/** For an entry with neither `data` nor `stream`. Throws unless it was meant to have no content. */
export function checkMeantEmpty(item: Item): void {
  const { init, action } = item;
  if (init.data === null) throw notContent(item, "`data` is", null);
  if (SPREAD in init && init.size === undefined) {
    const advice = "assign `entry.name` and pass the entry itself, or give `data: entry.stream()`";
    throw new TypeError(`Cannot ${action}: \`{ ...entry }\` does not copy an entry's content; ${advice}`);
  }
  const key = misplacedContent(init);
  if (key === undefined) return;
  const advice = /(path|name|url|uri|href|src)$/i.test(key)
    ? "give a function that opens it as `data` or `stream`"
    : "the key for content is `data`";
  throw new TypeError(`Cannot ${action}: it has ${quote(key)}, which is not read; ${advice}; ${EMPTY_HINT}`);
}

/** A key that seems to hold the content, by its name or by its value. */
function misplacedContent(init: EntryInit): string | undefined {
  const isNamedAsContent = (key: string): boolean => {
    const words = key.replace(/([a-z])([A-Z])/g, "$1_$2").split("_");
    return key !== "stream" && CONTENT_WORD.test(words.pop()!) && Reflect.get(init, key) !== undefined;
  };
  const holdsContent = (key: string): boolean => {
    const value = Reflect.get(init, key);
    return !!asBytes(value) || value instanceof Blob || hasFlow(value);
  };
  const keys = Object.keys(init);
  return [...keys, ...classMembers(init)].find(isNamedAsContent) ?? keys.find(holdsContent);
}

/** Such as a file handle's `getFile`. Those of `Object`, from whichever realm, are left out. */
function classMembers(object: object): string[] {
  const prototype = Object.getPrototypeOf(object);
  if (!prototype || !Object.getPrototypeOf(prototype)) return [];
  const members = Object.getOwnPropertyNames(prototype).filter((key) => !/^to[A-Z]/.test(key));
  return [...members, ...classMembers(prototype)];
}

/** Runs a step towards the content, whose failure is that of the source. */
export async function resolveContent<T>(item: Item, call: () => T): Promise<Awaited<T>> {
  try {
    return await call();
  } catch (cause) {
    throw sourceError(item.action, cause, { entry: item.name });
  }
}

/** The chunks of a stream, or of a `body`. */
export function flowOf(source: unknown, item: Item): Sequence<unknown> {
  const { action, name } = item;
  if (isResponse(source) && !(source.ok && source.body)) return bodyOf(source, action, { entry: name });
  if (!hasFlow(source)) throw notContent(item, "its content turned out to be", source);
  const flow = isAsyncSequence(source) ? source : (source as Response).body!;
  // It would end at once. A declared size shows that in its own way.
  if ((source as Response).bodyUsed || item.size === undefined && isUsedUp(flow)) {
    throw new TypeError(`Cannot ${action}: its content is already used; give a function that opens it again`);
  }
  return flow;
}

/** Reads content whose chunks are bytes or strings. */
export class ContentFeed extends SequenceReader<unknown> {
  #action: string;
  #encoder: TextEncoder | undefined;
  /** The first half of a character, with which the last string ended. */
  #halfCharacter = "";

  constructor(flow: Sequence<unknown>, { action, name }: Item) {
    super(flow, (cause) => sourceError(action, cause, { entry: name }));
    this.#action = action;
  }

  override async nextBytes(): Promise<Uint8Array | undefined> {
    for (;;) {
      const { done, value } = await this.next();
      const chunk = done ? this.#withHalfCharacter(EMPTY) : this.#bytesOf(value);
      if (chunk.length) return chunk;
      if (done) return;
    }
  }

  #bytesOf(chunk: unknown): Uint8Array {
    if (typeof chunk === "string") return this.#encode(this.#halfCharacter + chunk);
    const bytes = asBytes(chunk);
    if (bytes) return this.#withHalfCharacter(bytes);
    throw new TypeError(`Cannot ${this.#action}: a chunk is of type ${typeof chunk}, not bytes or a string`);
  }

  #encode(text: string): Uint8Array {
    const endsInHalf = (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800;
    this.#halfCharacter = endsInHalf ? text.slice(-1) : "";
    this.#encoder ??= new TextEncoder();
    return this.#encoder.encode(endsInHalf ? text.slice(0, -1) : text);
  }

  /** A half that nothing completes becomes U+FFFD, as it does in one string. */
  #withHalfCharacter(bytes: Uint8Array): Uint8Array {
    if (!this.#halfCharacter) return bytes;
    return concat([this.#encode("\ufffd"), bytes]);
  }
}
