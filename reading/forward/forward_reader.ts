// Reads an archive from its start, as it arrives.
import { noArchiveError } from "../../format/archive_errors.ts";
import { EMPTY, MiB, u32 } from "../../format/bytes.ts";
import { CENTRAL_HEADER, END, END_LENGTH, LOCAL_HEADER, ZIP64_END } from "../../format/constants.ts";
import { readEnd } from "../../format/records/end_records.ts";
import { HEADER_SAMPLE, looksLikeHeader } from "../../format/records/signatures.ts";
import { otherArchiveFormat, SNIFF_LENGTH, startsAsZip } from "../../format/sniff.ts";
import { archiveError, type ZipError } from "../../format/zip_error.ts";
import { COST } from "../../streams/work_budget.ts";
import type { Entry } from "../entry.ts";
import { InputBuffer, type NextChunk, PIECE_SIZE } from "../input_buffer.ts";
import type { ReadContext } from "../read_context.ts";
import { Backlog } from "./backlog.ts";
import { DirectoryVerifier } from "./directory_verifier.ts";
import { cutShort, ForwardEntryData, readLocalHeader } from "./forward_entry_data.ts";
import { ForwardStore } from "./forward_store.ts";

/** Past this many bytes with no record in them, the input is taken not to be a ZIP. */
const MAX_GAP = 256 * MiB;

export class ForwardReader {
  protected readonly context: ReadContext;
  protected readonly incoming: InputBuffer;
  protected current: ForwardStore | undefined;
  protected ledger: DirectoryVerifier;
  /** Whether the last record was an end record. */
  protected whole = false;
  protected count = 0;
  /** The first bytes, if they are not a record. */
  protected head: Uint8Array = EMPTY;
  #backlog: Backlog;
  #headerBytes = 0;

  constructor(input: NextChunk, context: ReadContext) {
    this.context = context;
    this.incoming = new InputBuffer(input, context.budget);
    this.ledger = new DirectoryVerifier(context);
    this.#backlog = new Backlog(context.limits);
  }

  /** With `piped`, the last entry may still be on its way to the consumer, so its body is kept. */
  async next(piped: boolean): Promise<Entry | undefined> {
    const { incoming } = this;
    await this.current?.pass(piped);
    this.current = undefined;
    for (;;) {
      const pause = this.context.budget.spend();
      if (pause) await pause;
      const ready = !this.whole && incoming.available >= 4 &&
        u32(incoming.bytes, incoming.at) === LOCAL_HEADER;
      const signature = ready ? LOCAL_HEADER : await this.seek(!this.whole);
      if (!signature) {
        if (this.whole) return;
        throw this.unfinished();
      }
      if (this.whole && !this.context.options.concatenated) {
        const reason = "another archive follows its end; `concatenated: true` reads both";
        throw archiveError("ambiguous", reason, incoming.offset);
      }
      this.whole = false;
      if (signature === LOCAL_HEADER) return await this.deliver();
      await this.closeArchive((error) => {
        throw error;
      });
    }
  }

  /** Ends the walk. `release` is called once the current entry's body, if it is being read, needs no more input. */
  leave(release: () => void): void {
    const stop = (): void => {
      this.incoming.dropUnread();
      release();
    };
    const reading = this.current?.leave();
    if (reading) reading.then(stop);
    else stop();
  }

  /** The error for input that has ended before an end record. */
  protected unfinished(): ZipError {
    const { incoming, head } = this;
    const size = incoming.offset + incoming.available;
    return this.count || !head.length && size ? cutShort(incoming) : noArchiveError(head, size);
  }

  /** Reads the local header that is next, and makes its entry. */
  protected async deliver(): Promise<Entry> {
    const { incoming, context } = this;
    const { offset } = incoming;
    const header = await readLocalHeader(incoming);
    context.checkLimit("maxEntries", ++this.count);
    // The headers are kept until the directory comes.
    context.checkLimit("maxDirectorySize", this.#headerBytes += header.end);
    this.current = new ForwardStore(
      new ForwardEntryData(header, incoming, context),
      offset,
      this.ledger,
      this.#backlog,
    );
    return this.current.entry;
  }

  protected async closeArchive(report: (error: ZipError) => void): Promise<void> {
    await this.ledger.close(this.incoming, report);
    this.ledger = new DirectoryVerifier(this.context);
    this.whole = true;
  }

  /**
   * Moves to the next record and returns its signature, or 0 at the end of the input. Where a record is
   * `expected`, its signature is enough; among other bytes, it must also look real.
   */
  protected async seek(expected: boolean): Promise<number> {
    const { incoming, context } = this;
    const start = incoming.offset;
    await incoming.fill(4);
    let signature = u32(incoming.bytes, incoming.at);
    const known = [LOCAL_HEADER, CENTRAL_HEADER, ZIP64_END, END].includes(signature) &&
      incoming.available >= 4;
    if (known && (expected || this.whole && context.options.concatenated)) return signature;
    await incoming.fill(start ? 8 : SNIFF_LENGTH);
    const first = incoming.bytes.slice(incoming.at, incoming.at + SNIFF_LENGTH);
    if (!start) this.head = first;
    if (!start && otherArchiveFormat(first)) throw this.unfinished();
    signature = await this.#scan(start);
    if (!signature && this.whole && startsAsZip(first)) throw cutShort(incoming);
    const gap = incoming.offset - start;
    // Four bytes before the first entry are the marker of an archive that could have been split.
    if ((signature || this.whole) && gap > (start ? 0 : 4)) {
      context.warn("corrupt", `has ${gap} other bytes at ${start}, which are passed over`, start);
    }
    return signature;
  }

  async #scan(start: number): Promise<number> {
    const { incoming } = this;
    let empty = false;
    for (let more = true; more || incoming.available;) {
      if (more && incoming.available < HEADER_SAMPLE) more = await incoming.fill(HEADER_SAMPLE);
      const { bytes } = incoming;
      const end = Math.min(more ? bytes.length - HEADER_SAMPLE + 1 : bytes.length, incoming.at + PIECE_SIZE);
      const pause = incoming.budget.pauseIfDue();
      if (pause) await pause;
      for (let at = incoming.at; at < end; at++) {
        if (bytes[at] !== 0x50 || bytes[at + 1] !== 0x4b) continue;
        const signature = u32(bytes, at);
        const bare = signature === END && at + END_LENGTH <= bytes.length && !readEnd(bytes, at).size;
        // The last one counts, since an earlier one may be some entry's content.
        if (signature === END) empty = bare;
        // Before any entry, a directory or an end record is likelier to be a constant in a program.
        const possible = signature === LOCAL_HEADER || this.count || this.whole;
        if (possible && looksLikeHeader(bytes, at) || bare && this.whole) {
          incoming.at = at;
          return signature;
        }
      }
      incoming.budget.count(end - incoming.at, COST.inflate);
      incoming.at = end;
      if (incoming.offset - start > MAX_GAP && !this.whole) {
        throw archiveError(
          this.count ? "corrupt" : "not-a-zip",
          `it has no ZIP record in ${MAX_GAP} bytes`,
          start,
        );
      }
    }
    // An empty archive after a prefix.
    this.whole ||= empty && !this.count && !startsAsZip(this.head);
    return 0;
  }
}
