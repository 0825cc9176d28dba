// Two kinds of local record are no entries, and a central directory does not list them: the headers that Android's
// packager pads with, and the index that SOZip puts after a seekable entry.
import { concat, MiB } from "../../format/bytes.ts";
import { type Header, isPadding } from "../../format/records/headers.ts";
import { announcesIndexOf, INDEX_HEADER_LENGTH, readIndexLayout } from "../../format/records/sozip.ts";
import { noop } from "../../streams/failure.ts";
import { InputBuffer } from "../input_buffer.ts";
import type { ReadContext } from "../read_context.ts";
import type { Backlog } from "./backlog.ts";
import type { DirectoryVerifier } from "./directory_verifier.ts";
import { ForwardEntryData } from "./forward_entry_data.ts";
import { ForwardStore } from "./forward_store.ts";
import { cutShortError } from "./read_records.ts";

/** This much of their data is kept. A record that is not kept must not be listed. */
const MAX_KEPT_BYTES = MiB;

interface HiddenRecord {
  offset: number;
  header: Header;
  data: Uint8Array;
  verifier: DirectoryVerifier;
  /** Its number in the verifier. */
  index: number;
}

/** Whether the header may be of such a record. `previous` is that of the entry just before it. */
export function mayBeHidden(header: Header, previous: Header | undefined): boolean {
  return isPadding(header) || !!previous && announcesIndexOf(previous, header);
}

/** Whether a header that `mayBeHidden` is so, going by its data, which `input` is at. */
export async function isHidden(
  header: Header,
  previous: Header | undefined,
  input: InputBuffer,
): Promise<boolean> {
  if (isPadding(header)) return true;
  await input.fill(INDEX_HEADER_LENGTH);
  return !!readIndexLayout(previous!, header, input.bytes, input.at);
}

/** Keeps the records that are passed over, to give them late if the directory should list them after all. */
export class HiddenRecords {
  #keptBytes = 0;
  #unverified: HiddenRecord[] = [];
  /** The last to be given comes first. */
  #listed: HiddenRecord[] = [];

  /** Moves past the data of the record at `offset`. */
  async passOver(
    offset: number,
    header: Header,
    input: InputBuffer,
    verifier: DirectoryVerifier,
  ): Promise<void> {
    const fits = this.#keptBytes + header.compressedSize <= MAX_KEPT_BYTES;
    const pieces: Uint8Array[] = [];
    for await (const piece of input.pieces(header.compressedSize, () => cutShortError(input))) {
      if (fits) pieces.push(piece.slice());
    }
    if (!fits) return;
    this.#keptBytes += header.compressedSize;
    this.#unverified.push({ offset, header, data: concat(pieces), verifier, index: verifier.count });
    verifier.addOptional(offset, header);
  }

  /** To be called once the directory has been verified. */
  keepListed(): void {
    const listed = this.#unverified.filter(({ verifier, index }) => verifier.central(index));
    this.#listed = listed.reverse().concat(this.#listed);
    this.#unverified = [];
  }

  /** The next record that has turned out to be an entry. */
  takeListed(context: ReadContext, backlog: Backlog): ForwardStore | undefined {
    const record = this.#listed.pop();
    if (!record) return;
    const { offset, header, verifier, index } = record;
    const chunks = [record.data];
    const data = new ForwardEntryData(header, new InputBuffer(() => chunks.pop(), context.budget), context);
    const register = { count: index, add: noop, central: () => verifier.central(index) };
    return new ForwardStore(data, offset, register, backlog);
  }
}
