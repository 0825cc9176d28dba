import type { Bytes } from "../format/bytes.ts";
import type { Header } from "../format/headers.ts";
import { entryError, quote } from "../format/zip_error.ts";
import { noop } from "../streams/feed.ts";
import type { Producer } from "../streams/pull_stream.ts";
import type { Context } from "./context.ts";
import { Entry, type Store, type Wish } from "./entry.ts";
import type { Frame } from "./frame.ts";
import { type Backlog, Lease } from "./lease.ts";
import type { Ledger } from "./ledger.ts";

/** A transform between the reader and a writer hands an entry on a few microtasks after it asks for the next. */
const HANDOVER_TICKS = 8;

/** The store of one entry that is read forward: its body can be claimed once, until the walk moves on. */
export class ForwardStore implements Store {
  readonly forward = true;
  readonly context: Context;
  readonly entry: Entry;
  #frame: Frame;
  #name: string;
  #offset: number;
  #ledger: Ledger;
  #backlog: Backlog;
  #lease: Lease | undefined;
  /** Why the body can no longer be had. */
  #gone: string | undefined;

  constructor(frame: Frame, offset: number, ledger: Ledger, backlog: Backlog) {
    const { context, header, sized } = this.#frame = frame;
    this.context = context;
    this.#offset = offset;
    this.#ledger = ledger;
    this.#backlog = backlog;
    this.#name = context.text.name(header);
    this.entry = frame.entry = new Entry(this, ledger.count, sized ? header.size : undefined);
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

  quick(): Bytes | undefined {
    this.context.watch.check();
    const bytes = this.#gone ? undefined : this.#frame.quick();
    if (bytes) this.#gone = READ;
    return bytes;
  }

  body(_: number, { name }: Entry, { raw = false, range, patient }: Wish): Producer<Bytes> {
    if (range) throw new TypeError(`Cannot read a range of ${quote(name)}: that needs random access`);
    try {
      if (this.#gone) throw entryError("entry-passed", "read", name, this.#gone, { offset: this.#offset });
      this.#lease = new Lease(this.#frame.open(raw), name, this.#backlog, patient);
      this.#gone = READ;
      return this.#lease;
    } catch (error) {
      return { next: () => Promise.reject(error), close: noop };
    }
  }

  /** Moves the input past this entry, and notes it in the ledger. */
  async pass(): Promise<void> {
    for (let i = 0; i < HANDOVER_TICKS && !this.#gone; i++) await undefined;
    this.leave();
    if (this.#lease) await this.#lease.drain();
    await this.#frame.finish();
    this.#lease = undefined;
    this.#ledger.add(this.#offset, this.#frame.header);
  }

  leave(): void {
    this.#gone ??= "the archive is read forward, and the reader has moved past it";
  }
}

const READ = "the archive is read forward, so a body can be read only once";
