import type { Bytes } from "../../format/bytes.ts";
import type { Header } from "../../format/headers.ts";
import { quote } from "../../format/zip_error.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { noop } from "../../streams/stop.ts";
import { copyChunks, readError, type StoredChunks } from "../content.ts";
import type { ReadContext } from "../context.ts";
import { type BodyOptions, Entry, type EntryStore } from "../entry.ts";
import type { StreamedEntry } from "../types.ts";
import { type Backlog, BufferedBody } from "./buffered_body.ts";
import type { EntryRegister } from "./directory_verifier.ts";
import type { ForwardEntryData } from "./entry_data.ts";

/** A transform between the reader and a writer hands an entry on a few microtasks after it asks for the next. */
const HANDOVER_TICKS = 8;

/**
 * Whether an entry's body can be had.
 * - `available`: the input is at its data.
 * - `kept`: the reader has moved on, but has buffered it in case it is asked for.
 * - `taken`: it has been asked for.
 * - `passed`: the reader has moved on, or was closed, without it.
 */
type BodyState = "available" | "kept" | "taken" | "passed";

const UNAVAILABLE: Partial<Record<BodyState, string>> = {
  taken: "the archive is read forward, so a body can be read only once",
  passed: "the archive is read forward, and the reader has moved past it",
};

/** The store of one entry that is read forward. It gives the body at most once. */
export class ForwardStore implements EntryStore {
  readonly forward = true;
  readonly context: ReadContext;
  readonly entry: Entry;
  #data: ForwardEntryData;
  #name: string;
  #offset: number;
  #verifier: EntryRegister;
  #backlog: Backlog;
  #state: BodyState = "available";
  #body: BufferedBody | undefined;
  #reopen: (() => StoredChunks) | undefined;

  /** It makes the entry, and gives it to `data` too. */
  constructor(data: ForwardEntryData, offset: number, verifier: EntryRegister, backlog: Backlog) {
    const { context, header, sized, hasContent } = data;
    this.context = context;
    this.#data = data;
    this.#offset = offset;
    this.#verifier = verifier;
    this.#backlog = backlog;
    this.#name = context.text.name(header, hasContent);
    this.entry = new Entry(this, verifier.count, sized ? header.size : undefined);
    data.entry = this.entry;
  }

  get sized(): boolean {
    return this.#data.sized;
  }

  name(): string {
    return this.#name;
  }

  correctName(name: string): void {
    this.#name = name;
  }

  hasContent(): boolean {
    return this.#data.hasContent;
  }

  header(): Header {
    return this.#data.header;
  }

  central(index: number): Header | undefined {
    return this.#verifier.central(index);
  }

  offset(): number {
    return this.#offset;
  }

  quickBytes(): Bytes | undefined {
    this.context.stopSignal.throwIfStopped();
    if (this.#state !== "available") return;
    const bytes = this.#data.quickBytes();
    if (bytes) this.#state = "taken";
    return bytes;
  }

  body(_index: number, entry: StreamedEntry, options: BodyOptions): Producer<Bytes> {
    const { name } = entry;
    if (options.range) throw new TypeError(`Cannot read a range of ${quote(name)}: that needs random access`);
    try {
      if (this.#reopen) return this.#openRestored(this.#reopen(), options);
      const reason = UNAVAILABLE[this.#state];
      if (reason) throw readError("entry-passed", entry, reason);
      const body = this.#openBody(name, options);
      this.#state = "taken";
      return body;
    } catch (error) {
      return { next: () => Promise.reject(error), close: noop };
    }
  }

  restore(reopen: () => StoredChunks): void {
    this.#reopen = reopen;
  }

  #openRestored(stored: StoredChunks, { raw }: BodyOptions): Producer<Bytes> {
    const chunks = raw ? copyChunks(stored) : this.#data.decode(stored);
    return {
      next: async () => (await chunks.next()).value,
      close: () => chunks.return(undefined).then(noop, noop),
    };
  }

  #openBody(name: string, options: BodyOptions): Producer<Bytes> {
    if (this.#state === "kept") return this.#body!.claim(options, (stored) => this.#data.decode(stored));
    this.#body = new BufferedBody(this.#data.open(!!options.raw), name, this.#backlog, options);
    return this.#body;
  }

  /** Moves the input past this entry. With `keepsBody`, a body that has not been asked for is buffered. */
  async movePast(keepsBody: boolean): Promise<void> {
    for (let i = 0; i < HANDOVER_TICKS && this.#state === "available"; i++) await undefined;
    if (this.#state === "available") {
      if (keepsBody) this.#body = new BufferedBody(this.#data.open(true), this.#name, this.#backlog);
      this.#state = keepsBody ? "kept" : "passed";
    }
    if (this.#body) await this.#body.bufferRest();
    await this.#data.finish();
    if (this.#state !== "kept") this.#body = undefined;
    this.#verifier.add(this.#offset, this.#data.header);
  }

  /** Called when the reader is closed. If the body is being read, this resolves when it needs no more input. */
  close(): Promise<void> | undefined {
    if (this.#state !== "taken") this.#state = "passed";
    return this.#body?.finishAsLast();
  }
}
