import type { Bytes } from "../../format/bytes.ts";
import { SPREAD } from "../../format/copying.ts";
import type { Header } from "../../format/records/headers.ts";
import { entryError, quote } from "../../format/zip_error.ts";
import { noop } from "../../streams/noop.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { type BodyOptions, Entry, type EntryStore } from "../entry.ts";
import type { ReadContext } from "../read_context.ts";
import type { Backlog } from "./backlog.ts";
import { BufferedBody } from "./buffered_body.ts";
import type { DirectoryVerifier } from "./directory_verifier.ts";
import type { ForwardEntryData } from "./forward_entry_data.ts";

/** A transform between the reader and a writer hands an entry on a few microtasks after it asks for the next. */
const HANDOVER_TICKS = 8;

/** The store of one entry that is read forward: its body can be claimed once, until the walk moves on. */
export class ForwardStore implements EntryStore {
  readonly forward = true;
  readonly context: ReadContext;
  readonly entry: Entry;
  #frame: ForwardEntryData;
  #name: string;
  #offset: number;
  #ledger: DirectoryVerifier;
  #backlog: Backlog;
  #lease: BufferedBody | undefined;
  /** Why the body can no longer be had. */
  #gone: string | undefined;

  constructor(frame: ForwardEntryData, offset: number, ledger: DirectoryVerifier, backlog: Backlog) {
    const { context, header, sized } = this.#frame = frame;
    this.context = context;
    this.#offset = offset;
    this.#ledger = ledger;
    this.#backlog = backlog;
    this.#name = context.text.name(header);
    this.entry = frame.entry = new Entry(this, ledger.count, sized ? header.size : undefined);
    if (!sized) (this.entry as { [SPREAD]?: true })[SPREAD] = true;
  }

  get sized(): boolean {
    return this.#frame.sized;
  }

  name(): string {
    return this.#name;
  }

  header(): Header {
    return this.#frame.header;
  }

  central(index: number): Header | undefined {
    return this.#ledger.central(index);
  }

  offset(): number {
    return this.#offset;
  }

  quickBytes(): Bytes | undefined {
    this.context.stopSignal.throwIfStopped();
    const bytes = this.#gone || this.#lease ? undefined : this.#frame.quick();
    if (bytes) this.#gone = READ;
    return bytes;
  }

  body(_: number, { name }: Entry, wish: BodyOptions): Producer<Bytes> {
    if (wish.range) throw new TypeError(`Cannot read a range of ${quote(name)}: that needs random access`);
    try {
      if (this.#gone) throw entryError("entry-passed", "read", name, this.#gone, { offset: this.#offset });
      const body = this.#claim(name, wish);
      this.#gone = READ;
      return body;
    } catch (error) {
      return { next: () => Promise.reject(error), close: noop };
    }
  }

  #claim(name: string, wish: BodyOptions): Producer<Bytes> {
    if (this.#lease) return this.#lease.claim(wish, (stored) => this.#frame.decode(stored));
    this.#lease = new BufferedBody(this.#frame.open(!!wish.raw), name, this.#backlog, wish);
    return this.#lease;
  }

  /** Moves the input past this entry, and notes it in the ledger. `keep` holds a body that is not yet claimed. */
  async pass(keep: boolean): Promise<void> {
    for (let i = 0; i < HANDOVER_TICKS && !this.#gone; i++) await undefined;
    if (!keep) this.#gone ??= PASSED;
    if (!this.#gone) this.#lease = new BufferedBody(this.#frame.open(true), this.#name, this.#backlog);
    if (this.#lease) await this.#lease.pass();
    await this.#frame.finish();
    if (this.#gone) this.#lease = undefined;
    this.#ledger.add(this.#offset, this.#frame.header);
  }

  /** The walk has ended. If the body is being read, this resolves when it needs no more input. */
  leave(): Promise<void> | undefined {
    this.#gone ??= PASSED;
    return this.#lease?.leave();
  }
}

const PASSED = "the archive is read forward, and the reader has moved past it";
const READ = "the archive is read forward, so a body can be read only once";
