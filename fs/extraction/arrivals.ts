// The entries of a stream, of which only the central directory at its end tells all: modes, links, the code page of
// the names, and the sizes that a filter may ask for.
//
// A new file with a sure name is placed as it arrives. Every other entry waits in a `Spool`, and is then extracted
// as an entry of a file would be. So is an early one that the directory shows to be a link, or to have another name.
import * as fs from "node:fs";
import { MiB } from "../../format/bytes.ts";
import { readTime, UTF8 } from "../../format/fields.ts";
import { type HeaderTextDecoder, isUtf8, NAMELESS, pathOf } from "../../format/names.ts";
import { originOf } from "../../format/origin.ts";
import { type Header, nameBytes } from "../../format/records.ts";
import type { ZipError } from "../../format/zip_error.ts";
import { CodePageChooser } from "../../reading/context.ts";
import { limitError } from "../../reading/state.ts";
import type { Limits, StreamedEntry } from "../../reading/types.ts";
import { noop } from "../../streams/stop.ts";
import { WorkBudget } from "../../streams/work_budget.ts";
import { pathIn, PRIVATE_FILE_MODE } from "../system.ts";
import { TemporaryFile } from "../temporary_file.ts";
import type { Destination } from "./destination.ts";
import { shortenPath } from "./entry_paths.ts";
import type { Extraction } from "./extraction.ts";

interface Arrival {
  entry: StreamedEntry;
  /** Where it has been placed, unless it waits. */
  path?: string;
}

export class Arrivals {
  #extraction: Extraction;
  #spool: Spool;
  #arrivals: Arrival[] = [];
  /** A later entry that asks for one of these paths must wait too, so that it stays the later one. */
  #waitingPaths = new Set<string>();

  constructor(extraction: Extraction) {
    this.#extraction = extraction;
    this.#spool = new Spool(extraction.destination, extraction.limits);
  }

  add(entry: StreamedEntry): Promise<void> {
    const extraction = this.#extraction;
    const { filter, wantsName } = extraction.options;
    extraction.reportOf(entry);
    return extraction.runStep(entry, async () => {
      if (filter || !hasSureName(originOf(entry)!.header)) return await this.#keep(entry);
      if (wantsName && !wantsName(entry.name)) return;
      // It may yet turn out to be a folder, which is no loss.
      if (extraction.isStrippedAway(entry)) return await this.#keep(entry);
      const path = extraction.pathFor(entry);
      if (path === undefined || extraction.keepsOld({ entry, path })) return;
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
      extraction.reportOf(entry).name = entry.name;
      await extraction.runStep(entry, async () => {
        const isMisnamed = pathOf(entry.name) !== pathOf(name);
        if (path && !isMisnamed && !entry.symlink) {
          extraction.placer.finishEarlyFile({ entry, path }, entry.lastModified !== lastModified);
          extraction.notePlaced({ entry, path });
          return;
        }
        if (path) extraction.contentPaths.set(entry, await extraction.placer.withdraw(path, isMisnamed));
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
    this.#waitingPaths.add(this.#askedPath(entry.name));
    this.#arrivals.push({ entry });
  }

  /** It takes any name, since one that waits may yet be filtered out or corrected. */
  #askedPath(name: string): string {
    return shortenPath(pathOf(name || NAMELESS).replace(/\/$/, ""), this.#extraction.options);
  }

  /** What is there stays until the directory has confirmed its replacement. Without `overwrite`, this fails now. */
  #mayPlaceEarly({ name, directory, size }: StreamedEntry, path: string): boolean {
    const { destination } = this.#extraction;
    if (directory || size === 0 || this.#waitingPaths.has(this.#askedPath(name))) return false;
    const old = destination.examine(name, path);
    if (old && !old.isDirectory()) destination.prepareFor(name, path);
    return !old;
  }

  /** The reader has had to guess from the names so far. This guesses from all, as random access does. */
  async #chooseText(): Promise<HeaderTextDecoder> {
    const chooser = new CodePageChooser(this.#extraction.options.encoding, noop);
    await chooser.prepare();
    const headers = this.#arrivals.filter(({ path }) => !path).map(({ entry }) => listedHeader(entry));
    await chooser.learn(
      headers.filter((header) => chooser.text.needsCodePage(header)).map(nameBytes),
      new WorkBudget(),
    );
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

const CHUNK_SIZE = 1 << 18;

/**
 * Keeps entries of a stream on disk as they are stored, so that they can be read once the stream has ended. Nothing
 * is decoded yet, so an entry that turns out to be unwanted needs no password, and cannot fail.
 */
class Spool {
  #destination: Destination;
  #limits: Required<Limits>;
  /** What it may hold. Content can grow a little by being deflated or encrypted. */
  #capacity: number;
  #file: TemporaryFile;
  #fd: number | undefined;
  #length = 0;

  constructor(destination: Destination, limits: Required<Limits>) {
    this.#destination = destination;
    this.#limits = limits;
    this.#capacity = limits.maxTotalSize * 1.01 + MiB;
    this.#file = new TemporaryFile(pathIn(destination.location, "spool"));
  }

  /** An entry that does not fit is passed over, and fails only if it is read. */
  async keep(entry: StreamedEntry): Promise<void> {
    const start = this.#length;
    const end = await this.#append(entry);
    this.#length = end ?? start;
    originOf(entry)!.restore!(() => {
      if (end === undefined) throw this.#fullError(entry);
      return this.#read(start, end);
    });
  }

  close(): void {
    if (this.#fd === undefined) return;
    fs.closeSync(this.#fd);
    this.#fd = undefined;
    this.#file.discardSync();
  }

  /** Gives where the entry ends, unless it does not fit. */
  async #append(entry: StreamedEntry): Promise<number | undefined> {
    let at = this.#length;
    if (entry.compressedSize === 0) return at;
    if (at + entry.compressedSize! > this.#capacity) return;
    for await (const chunk of entry.rawStream()) {
      if (at + chunk.length > this.#capacity) return;
      this.#fd ??= this.#open(entry);
      for (let done = 0; done < chunk.length;) {
        done += fs.writeSync(this.#fd, chunk, done, chunk.length - done, at + done);
      }
      at += chunk.length;
    }
    return at;
  }

  #open({ name }: StreamedEntry): number {
    this.#destination.ensureFolder(name, "");
    return fs.openSync(this.#file.path, "wx+", PRIVATE_FILE_MODE);
  }

  async *#read(at: number, end: number): AsyncGenerator<Uint8Array> {
    while (at < end) {
      if (this.#fd === undefined) {
        throw new TypeError("Cannot read an entry of a stream once extract() has ended");
      }
      const chunk = new Uint8Array(Math.min(end - at, CHUNK_SIZE));
      const count = fs.readSync(this.#fd, chunk, 0, chunk.length, at);
      if (!count) return;
      at += count;
      yield chunk.subarray(0, count);
    }
  }

  #fullError({ name }: StreamedEntry): ZipError {
    const excess = "the entries that had to wait for the end of the stream are more than";
    return limitError("maxTotalSize", this.#limits.maxTotalSize, excess, name);
  }
}
