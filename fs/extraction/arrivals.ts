// The entries of a stream, of which only the central directory at its end tells all: modes, links, the code page of
// the names, and the sizes that a filter may ask for.
//
// A new file with a sure name is placed as it arrives. Every other entry waits in a `Spool`, and is then extracted
// as an entry of a file would be. So is an early one that the directory shows to be a link, or to have another name.
import { UTF8 } from "../../format/constants.ts";
import { originOf } from "../../format/copying.ts";
import { type HeaderTextDecoder, pathOf } from "../../format/names.ts";
import { type Header, nameBytes } from "../../format/records/headers.ts";
import { readTime } from "../../format/records/times.ts";
import { isUtf8 } from "../../format/text/utf8.ts";
import { CodePageChooser } from "../../reading/text/code_page_chooser.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { noop } from "../../streams/failure.ts";
import type { Extraction } from "./extraction.ts";
import { Spool } from "./spool.ts";

interface Arrival {
  entry: StreamedEntry;
  /** Where it has been placed, unless it waits. */
  path?: string;
}

export class Arrivals {
  #extraction: Extraction;
  #spool: Spool;
  #arrivals: Arrival[] = [];
  /** A later entry with one of these names must wait too, so that it stays the later one. */
  #waitingNames = new Set<string>();

  constructor(extraction: Extraction) {
    this.#extraction = extraction;
    this.#spool = new Spool(extraction.destination, extraction.limits);
  }

  add(entry: StreamedEntry): Promise<void> {
    return this.#extraction.runStep(entry, async () => {
      const { filter, wantsName } = this.#extraction.options;
      if (filter || !hasSureName(originOf(entry)!.header)) return await this.#keep(entry);
      if (wantsName && !wantsName(entry.name)) return;
      const path = this.#extraction.pathFor(entry);
      if (path === undefined) return;
      await (this.#mayPlaceEarly(entry, path) ? this.#placeEarly(entry, path) : this.#keep(entry));
    });
  }

  /** Finishes the early files, once the stream has ended. Gives the entries that are still to be placed. */
  async settle(): Promise<StreamedEntry[]> {
    const extraction = this.#extraction;
    const text = await this.#chooseText();
    const waiting: StreamedEntry[] = [];
    extraction.text = text;
    for (const { entry, path } of this.#arrivals) {
      const { name, lastModified } = entry;
      const listed = listedHeader(entry);
      originOf(entry)!.correctName!(text.name(listed));
      entry.lastModified = readTime(listed);
      await extraction.runStep(entry, () => {
        const isMisnamed = pathOf(entry.name) !== pathOf(name);
        if (path && !isMisnamed && !entry.symlink) {
          extraction.placer.finishEarlyFile({ entry, path }, entry.lastModified !== lastModified);
          extraction.placedCount++;
          return;
        }
        if (path) extraction.contentPaths.set(entry, extraction.placer.withdraw(path, isMisnamed));
        waiting.push(entry);
      });
    }
    return waiting;
  }

  close(): void {
    this.#spool.close();
  }

  async #keep(entry: StreamedEntry): Promise<void> {
    await this.#spool.keep(entry);
    this.#letWait(entry);
  }

  async #placeEarly(entry: StreamedEntry, path: string): Promise<void> {
    if (await this.#extraction.placer.placeEarly({ entry, path })) {
      this.#arrivals.push({ entry, path });
    } else {
      this.#extraction.contentPaths.set(entry, undefined);
      this.#letWait(entry);
    }
  }

  #letWait(entry: StreamedEntry): void {
    this.#waitingNames.add(pathOf(entry.name));
    this.#arrivals.push({ entry });
  }

  /** What is there stays until the directory has confirmed its replacement. Without `overwrite`, this fails now. */
  #mayPlaceEarly({ name, directory, size }: StreamedEntry, path: string): boolean {
    const { destination } = this.#extraction;
    if (directory || size === 0 || this.#waitingNames.has(pathOf(name))) return false;
    const old = destination.examine(name, path);
    if (old && !old.isDirectory()) destination.prepareFor(name, path);
    return !old;
  }

  /** The reader has had to guess from the names so far. This guesses from all, as random access does. */
  async #chooseText(): Promise<HeaderTextDecoder> {
    const chooser = new CodePageChooser(this.#extraction.options.encoding, noop);
    await chooser.prepare();
    for (const { entry, path } of this.#arrivals) {
      if (path || !chooser.wantsNames) continue;
      const listed = listedHeader(entry);
      if (chooser.text.needsCodePage(listed)) await chooser.consider(nameBytes(listed));
    }
    chooser.choose();
    return chooser.text;
  }
}

/** The entry's header in the central directory, or its local one if the directory has none. */
function listedHeader(entry: StreamedEntry): Header {
  const { header, central } = originOf(entry)!;
  return central!() ?? header;
}

/** Whether no guess of a code page can change the name. */
function hasSureName(header: Header): boolean {
  const bytes = nameBytes(header);
  return header.flags & UTF8 ? isUtf8(bytes) : bytes.every((byte) => byte < 0x80);
}
