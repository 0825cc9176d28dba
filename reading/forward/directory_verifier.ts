// What a forward walk has seen of one archive, and its reconciliation with the central directory.
import { damageError, splitError } from "../../format/archive_errors.ts";
import { sameBytes, u16, u32 } from "../../format/bytes.ts";
import {
  CENTRAL_HEADER,
  CENTRAL_LENGTH,
  DIRECTORY_SIGNATURE,
  ENCRYPTED,
  END,
  END_LENGTH,
  LOCATOR_LENGTH,
  UTF8,
  ZIP64_END,
  ZIP64_END_LENGTH,
  ZIP64_LOCATOR,
} from "../../format/constants.ts";
import { Cursor } from "../../format/cursor.ts";
import { forwardSlashes } from "../../format/names.ts";
import { offsetInPage, RecordPages } from "../../format/record_pages.ts";
import {
  countAgrees,
  endLength,
  type EndRecord,
  readEnd,
  readZip64End,
  zip64EndLength,
} from "../../format/records/end_records.ts";
import { methodOf } from "../../format/records/extra_fields.ts";
import { centralLength, type Header, readHeader } from "../../format/records/headers.ts";
import { archiveError, entryError, quote, type ZipError } from "../../format/zip_error.ts";
import type { InputBuffer } from "../input_buffer.ts";
import type { ReadContext } from "../read_context.ts";
import { cutShort } from "./forward_entry_data.ts";

/** What is compared for each entry, in the order of `factsOf`. */
const FACTS = ["method", "encryption flag", "CRC-32", "size", "compressed size"];

function factsOf(header: Header): number[] {
  return [methodOf(header), header.flags & ENCRYPTED, header.crc32, header.size, header.compressedSize];
}

/** It keeps bytes and numbers, not entries, so that a long archive costs little. */
export class DirectoryVerifier {
  #context: ReadContext;
  #seen = new RecordPages();
  #directory = new RecordPages();
  /** For each entry, the place of its record in `#seen`. */
  #notes: number[] = [];
  /** For each entry, one more than the place of its central header in `#directory`, once the two agree. */
  #places: ArrayLike<number> = [];

  constructor(context: ReadContext) {
    this.#context = context;
  }

  get count(): number {
    return this.#notes.length;
  }

  /** Notes an entry whose data has ended. Its header has `bytes` of its own. */
  add(offset: number, header: Header): void {
    const { crc32, size, compressedSize, bytes } = header;
    this.#notes.push(
      this.#seen.add((out) => out.u64(offset).u32(crc32).u64(size).u64(compressedSize).put(bytes)),
    );
  }

  /** A noted entry's local header, with its real offset and sums. */
  #local(index: number): Header {
    const place = this.#notes[index];
    const cursor = new Cursor(this.#seen.pageOf(place), offsetInPage(place));
    const noted = {
      offset: cursor.u64(),
      crc32: cursor.u32(),
      size: cursor.u64(),
      compressedSize: cursor.u64(),
    };
    return Object.assign(readHeader(cursor.bytes, cursor.at, false), noted);
  }

  #centralAt(place: number): Header {
    return readHeader(this.#directory.pageOf(place), offsetInPage(place), true);
  }

  central(index: number): Header | undefined {
    return this.#places[index] ? this.#centralAt(this.#places[index] - 1) : undefined;
  }

  /** Reads from the directory's start to the end of the archive, and reports each disagreement. */
  async close(incoming: InputBuffer, report: (error: ZipError) => void): Promise<void> {
    const start = incoming.offset;
    const need = async (count: number): Promise<void> => {
      if (!await incoming.fill(count)) throw cutShort(incoming);
    };
    const at = async (signature: number): Promise<boolean> => (await need(4), peek() === signature);
    const peek = (): number => u32(incoming.bytes, incoming.at);
    const skip = async (count: number): Promise<void> => {
      this.#context.checkLimit("maxDirectorySize", count);
      for await (const _ of incoming.pieces(count, () => cutShort(incoming)));
    };
    const positions: number[] = [];
    while (incoming.available >= 4 ? peek() === CENTRAL_HEADER : await at(CENTRAL_HEADER)) {
      if (incoming.available < CENTRAL_LENGTH) await need(CENTRAL_LENGTH);
      const length = centralLength(incoming.bytes, incoming.at);
      if (incoming.available < length) await need(length);
      this.#context.checkLimit(
        "maxEntries",
        positions.push(this.#directory.add((out) => out.put(incoming.take(length)))),
      );
      this.#context.checkLimit("maxDirectorySize", incoming.offset - start);
    }
    const sizes = [incoming.offset - start];
    if (await at(DIRECTORY_SIGNATURE)) {
      await need(6).then(() => skip(6 + u16(incoming.bytes, incoming.at + 4)));
    }
    sizes.push(incoming.offset - start);
    let end: EndRecord | undefined;
    if (await at(ZIP64_END)) {
      await need(ZIP64_END_LENGTH);
      end = readZip64End(incoming.bytes, incoming.at);
      await skip(
        Math.min(zip64EndLength(incoming.bytes, incoming.at), this.#context.limits.maxDirectorySize),
      );
      if (await at(ZIP64_LOCATOR)) await skip(LOCATOR_LENGTH);
    }
    if (!await at(END)) throw damageError("its central directory is damaged", incoming.offset);
    await need(END_LENGTH);
    end ??= readEnd(incoming.bytes, incoming.at);
    await skip(endLength(incoming.bytes, incoming.at));
    if (end.disk && end.offset !== start) report(splitError("one part"));
    if (!countAgrees(end, positions.length) || !sizes.includes(end.size)) {
      const found = `${positions.length} entries in ${sizes[0]} bytes`;
      const reason = `its central directory has ${found}, the end record says ${end.count} in ${end.size}`;
      report(archiveError("ambiguous", reason, start));
    }
    await this.#reconcile(positions, start - end.offset, report);
  }

  async #reconcile(positions: number[], shift: number, report: (error: ZipError) => void): Promise<void> {
    const { text, budget } = this.#context;
    const places = new Float64Array(this.count);
    const fault = (header: Header, reason: string, offset: number): void =>
      report(entryError("ambiguous", "trust", forwardSlashes(text.name(header)), reason, { offset }));
    let byOffset: Map<number, number> | undefined;
    const compare = (position: number, index: number): void => {
      const central = this.#centralAt(position);
      const offset = central.offset + shift;
      let local = index < this.count ? this.#local(index) : undefined;
      // Nearly always in order, where an offset may also have wrapped at 4 GiB.
      if (!local || (local.offset - offset) % 2 ** 32) {
        byOffset ??= new Map(this.#notes.map((_, i) => [this.#local(i).offset, i]));
        index = byOffset.get(offset) ?? -1;
        local = index < 0 ? undefined : this.#local(index);
      }
      if (!local || places[index]) {
        return fault(central, "the central directory lists it, but it was not in the stream", offset);
      }
      places[index] = position + 1;
      const reason = this.#renaming(local, central);
      if (reason) fault(local, reason, offset);
      const streamed = factsOf(local);
      factsOf(central).forEach((value, k) => {
        if (value === streamed[k] || !central.zip64 && value === streamed[k] % 2 ** 32) return;
        fault(
          local,
          `its ${FACTS[k]} is ${streamed[k]} in the stream, ${value} in the central directory`,
          offset,
        );
      });
    };
    await budget.inBatches(positions.length, (start, end) => {
      for (let index = start; index < end; index++) compare(positions[index], index);
    });
    places.forEach((place, i) => {
      if (!place) fault(this.#local(i), "the central directory does not list it", this.#local(i).offset);
    });
    this.#places = places;
    this.#notes = [];
    this.#seen = new RecordPages();
  }

  /** What is wrong, if the two headers give different names. */
  #renaming(local: Header, central: Header): string | undefined {
    const { text } = this.#context;
    const raw = central.bytes.subarray(central.nameAt, central.extraAt);
    const ascii = raw.every((byte) => byte < 128);
    const verbatim = ascii && text.keepsAsciiName(local) && text.keepsAsciiName(central);
    if (verbatim && sameBytes(raw, local.bytes.subarray(local.nameAt, local.extraAt))) return;
    const seen = text.name(local), name = forwardSlashes(text.name(central));
    if (name === seen) return;
    // Some writers put the Unicode form of a legacy name in the central header alone.
    if (central.flags & UTF8 || ascii || forwardSlashes(text.unmarked(raw)) !== seen) {
      return `the central directory names it ${quote(name)}`;
    }
    this.#context.warn("ambiguous", `is spelt ${quote(name)} in the directory`, local.offset, seen);
  }
}
