// The entries that a writer is given: a list of any kind, whose items may be lists again.
import { isThenable } from "../format/bytes.ts";
import { isSequence, isUsageError, usageError } from "../format/options.ts";
import type { Input } from "../format/origin.ts";
import { sourceError, WRITE_ARCHIVE } from "../format/zip_error.ts";
import { deferFailure, discard, type Sequence, SequenceReader } from "../streams/sequence.ts";
import { Stop } from "../streams/stop.ts";
import { isList } from "./entry.ts";
import { collectContentInputs } from "./entry_content.ts";
import type { Entries, EntryInit } from "./types.ts";

type Item = EntryInit | Entries;

export class ListReader {
  #entries: Entries;
  /** The lists that are being read, from the outermost. */
  #open: { reader: SequenceReader<Item>; leave(): void }[] = [];
  #cancelled = new Stop();

  /** It reads nothing yet, but keeps an open source from ending the process if that fails before its turn. */
  constructor(entries: Entries) {
    if (!isSequence(entries)) {
      const hint = isThenable(entries) ? "; this is a promise, so await it" : "";
      throw usageError(WRITE_ARCHIVE, `entries must be an iterable or a ReadableStream${hint}`);
    }
    this.#entries = withFileListsCopied(entries);
    for (const source of this.#findOpenSources()) deferFailure(source);
  }

  /** All the entries, if they can be looked at before their turn. */
  listAll(): EntryInit[] | undefined {
    const items = [...itemsInSight(this.#entries)];
    if (!items.some(isList)) return items as EntryInit[];
  }

  /** A download must know of a Blob before that has its turn. */
  collectInputs(inputs: Set<Input>): void {
    for (const item of itemsInSight(this.#entries)) collectContentInputs(inputs, item);
    for (const source of this.#findOpenSources()) collectContentInputs(inputs, source);
  }

  /** Takes the outermost list, which locks it if it is a stream. */
  open(): void {
    this.#enter(this.#entries);
  }

  async next(): Promise<IteratorResult<EntryInit, unknown>> {
    for (;;) {
      const step = await this.#open.at(-1)!.reader.next();
      if (step.done && this.#open.length > 1) this.#open.pop()!.leave();
      else if (!step.done && isList(step.value)) this.#enter(step.value);
      else return step as IteratorResult<EntryInit, unknown>;
    }
  }

  cancel(reason: unknown): void {
    this.#cancelled.fire(reason);
    for (const source of this.#findOpenSources()) discard(source, reason);
  }

  #enter(list: Entries): void {
    // A walk can find a mistake in its options only once it runs.
    const toError = (cause: unknown) => isUsageError(cause) ? cause : sourceError("list the entries", cause);
    const reader = new SequenceReader(list as Sequence<Item>, toError);
    this.#open.push({ reader, leave: this.#cancelled.onFire((reason) => reader.cancel(reason)) });
  }

  /** The streams, responses and promises that can fail or need cancelling before their turn. It calls no getter. */
  *#findOpenSources(): Generator<unknown> {
    for (const item of itemsInSight(this.#entries)) {
      const source = isList(item) ? item : item && Object.getOwnPropertyDescriptor(item, "data")?.value;
      if (typeof source === "object" && !ArrayBuffer.isView(source)) yield source;
    }
  }
}

/** The entries of arrays and sets, at any depth. A list of another kind stands for its own. */
function* itemsInSight(list: Item): Generator<Item> {
  if (!isInSight(list)) return yield list;
  for (const item of list) {
    if (isInSight(item)) yield* itemsInSight(item);
    else yield item;
  }
}

function isInSight(item: unknown): item is Item[] | Set<Item> {
  return Array.isArray(item) || item instanceof Set;
}

/** A page often resets its input straight after the call, which empties the input's list. */
function withFileListsCopied<T>(item: T): T {
  const isFileList = (value: unknown) => Object.prototype.toString.call(value) === "[object FileList]";
  if (isFileList(item)) return [...item as Iterable<File>] as T;
  return Array.isArray(item) && item.some(isFileList) ? item.map(withFileListsCopied) as T : item;
}
