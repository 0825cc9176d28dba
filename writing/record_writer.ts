import { ByteBuilder, type Bytes } from "../format/bytes.ts";
import { writeCentralHeader, writeDescriptor, writeLocalHeader } from "../format/headers.ts";
import type { ContentEncoder } from "./content_encoder.ts";
import { writeSeekIndex } from "./deflate_chunks.ts";
import { isReadForward, type PreparedEntry } from "./entry.ts";
import type { Layout } from "./layout.ts";
import type { Output } from "./output.ts";
import type { WriteOptions } from "./types.ts";

/** The central directory is kept, and written, in pages of about this size. */
const PAGE_SIZE = 65_536; // 64 KiB

/**
 * Central headers as bytes, or one entry that is read forward. The mode and comment of such an entry are known only
 * when its own archive has ended, so its header cannot be encoded before then.
 */
type DirectoryPage = Bytes | PreparedEntry;

/** Writes the records and data of one entry after another, and collects their central headers. It never waits. */
export class RecordWriter {
  #options: WriteOptions;
  #layout: Layout;
  #output: Output;
  /** Where the data of the current entry begins. */
  #dataAt = 0;
  /** The bytes taken from the entries before the current one. */
  #loadedBefore = 0;
  #pages: DirectoryPage[] = [];
  #openPage = new ByteBuilder();

  constructor(options: WriteOptions, layout: Layout, output: Output) {
    this.#options = options;
    this.#layout = layout;
    this.#output = output;
  }

  /** Places the entry, and writes its local header. */
  begin({ entry }: ContentEncoder): void {
    const output = this.#output;
    this.#layout.place(entry, output.offset);
    writeLocalHeader(output.buffer, entry.fields);
    this.#dataAt = output.offset;
  }

  /** Writes a chunk of the entry's data, as it is to be stored. */
  write(encoder: ContentEncoder, chunk: Uint8Array, owned: boolean): void {
    this.#output.write(chunk, owned);
    this.#updateCompressedSize(encoder.entry);
    this.reportProgress(encoder);
  }

  /** Writes the entry's descriptor and seek index, if it has them, and keeps its central header for the end. */
  end({ entry, loaded }: ContentEncoder): void {
    this.#updateCompressedSize(entry);
    writeDescriptor(this.#output.buffer, entry.fields);
    writeSeekIndex(this.#output, entry);
    this.#addToDirectory(entry);
    this.#loadedBefore += loaded;
  }

  reportProgress({ entry, loaded }: ContentEncoder): void {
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

  /** The central directory, once the last entry has ended. */
  endDirectory(): DirectoryPage[] {
    this.#closePage();
    return this.#pages;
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
