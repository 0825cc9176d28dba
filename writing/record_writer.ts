import { crc32 } from "../codecs/crc32.ts";
import { ByteBuilder, type Bytes, EMPTY } from "../format/bytes.ts";
import { DEFLATE, STORED, UTF8 } from "../format/constants.ts";
import {
  type EntryFields,
  writeCentralHeader,
  writeDescriptor,
  writeLocalHeader,
} from "../format/records.ts";
import { encodeIndex, indexNameOf } from "../format/sozip.ts";
import { isReadForward, type PreparedEntry, SEEK_CHUNK_SIZE, VERSION_1_0 } from "./entry.ts";
import { setCentralFields } from "./fields.ts";
import type { Layout } from "./layout.ts";
import type { WriteOptions } from "./types.ts";

/** The central directory is kept, and written, in pages of about this size. */
const PAGE_SIZE = 65_536; // 64 KiB

/**
 * Central headers as bytes, or one entry that is read forward. The mode and comment of such an entry are known only
 * when its own archive has ended, so its header cannot be encoded before then.
 */
type DirectoryPage = Bytes | PreparedEntry;

/** Where an archive's bytes go. */
export interface RecordOutput {
  /** Records are written straight into this. */
  readonly buffer: ByteBuilder;
  /** How many bytes have been written. */
  readonly offset: number;
  /** Unless the bytes are `owned`, they may change once this returns. */
  write(bytes: Uint8Array, owned: boolean): void;
}

/** An entry whose turn has come. */
interface CurrentEntry {
  entry: PreparedEntry;
  /** How many bytes have been taken from its source. */
  loaded: number;
}

/** Writes the records and data of one entry after another, and collects their central headers. It never waits. */
export class RecordWriter {
  #options: WriteOptions;
  #layout: Layout;
  #output: RecordOutput;
  /** Where the data of the current entry begins. */
  #dataAt = 0;
  /** The bytes taken from the entries before the current one. */
  #loadedBefore = 0;
  #pages: DirectoryPage[] = [];
  #openPage = new ByteBuilder();

  constructor(options: WriteOptions, layout: Layout, output: RecordOutput) {
    this.#options = options;
    this.#layout = layout;
    this.#output = output;
  }

  /** Places the entry, and writes its local header. */
  begin({ entry }: CurrentEntry): void {
    const output = this.#output;
    this.#layout.place(entry, output.offset);
    writeLocalHeader(output.buffer, entry.fields);
    this.#dataAt = output.offset;
  }

  /** Writes a chunk of the entry's data, as it is to be stored. */
  write(current: CurrentEntry, chunk: Uint8Array, owned: boolean): void {
    this.#output.write(chunk, owned);
    this.#updateCompressedSize(current.entry);
    this.reportProgress(current);
  }

  /** Writes the entry's descriptor and seek index, if it has them, and keeps its central header for the end. */
  end({ entry, loaded }: CurrentEntry): void {
    this.#updateCompressedSize(entry);
    writeDescriptor(this.#output.buffer, entry.fields);
    writeSeekIndex(this.#output, entry);
    this.#addToDirectory(entry);
    this.#loadedBefore += loaded;
  }

  reportProgress({ entry, loaded }: CurrentEntry): void {
    this.#report(entry.name, loaded);
  }

  /** Reports bytes that have gone from another archive straight into the output. */
  reportCopied(name: string, length: number): void {
    this.#loadedBefore += length;
    this.#report(name, 0);
  }

  #report(entry: string, loaded: number): void {
    this.#options.onProgress?.({ entry, loaded: this.#loadedBefore + loaded, written: this.#output.offset });
  }

  /** Writes the central directory and the end records. It yields after each page, with the length of that. */
  *writeDirectory(): Generator<number> {
    const output = this.#output;
    const directoryAt = output.offset;
    this.#closePage();
    for (const page of this.#pages) {
      const pageAt = output.offset;
      if (page instanceof Uint8Array) output.write(page, true);
      else {
        this.#layout.checkKind(page);
        setCentralFields(page);
        writeCentralHeader(output.buffer, page.fields);
      }
      yield output.offset - pageAt;
    }
    this.#layout.writeEnd(output.buffer, directoryAt, output.offset - directoryAt);
  }

  #updateCompressedSize(entry: PreparedEntry): void {
    entry.fields.compressedSize = this.#output.offset - this.#dataAt;
    this.#layout.checkLimits(entry);
  }

  #addToDirectory(entry: PreparedEntry): void {
    if (isReadForward(entry)) {
      this.#layout.noteSize(entry);
      this.#closePage();
      this.#pages.push(entry);
    } else {
      writeCentralHeader(this.#openPage, entry.fields);
      if (this.#openPage.length >= PAGE_SIZE) this.#closePage();
    }
  }

  #closePage(): void {
    if (this.#openPage.length) this.#pages.push(this.#openPage.take());
  }
}

/** Writes the index of an entry that has just ended, if it has more than one chunk. */
function writeSeekIndex(output: RecordOutput, entry: PreparedEntry): void {
  const { fields, chunkOffsets } = entry;
  entry.chunkOffsets = undefined;
  if (fields.method !== DEFLATE || !chunkOffsets?.length) return;
  const index = encodeIndex(fields, SEEK_CHUNK_SIZE, chunkOffsets);
  writeLocalHeader(output.buffer, indexFields(fields, index));
  output.write(index, true);
}

function indexFields(fields: EntryFields, index: Uint8Array): EntryFields {
  return {
    ...fields,
    name: indexNameOf(fields.name),
    versionNeeded: VERSION_1_0,
    flags: fields.flags & UTF8,
    method: STORED,
    crc32: crc32(index),
    compressedSize: index.length,
    size: index.length,
    modified: undefined,
    keptExtra: EMPTY,
    extra: EMPTY,
    zip64: false,
    alignment: undefined,
  };
}
