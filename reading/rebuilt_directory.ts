// Salvage by random access: a directory of all that a pass through the input finds whole. Loaded on first use.
//
// A directory that is sound in itself may still be another archive's, as when a small one has been saved over the start
// of a larger. So the pass is made then too, and the directory stands only if it lists all that is found.
import { ByteBuilder, EMPTY, latin1, offsetInPage } from "../format/bytes.ts";
import { ENCRYPTED, MAX_16 } from "../format/fields.ts";
import { forwardSlashes } from "../format/names.ts";
import {
  hasContent,
  type Header,
  mayBeHidden,
  nameBytes,
  readHeader,
  writeCentralHeader,
} from "../format/records.ts";
import { archiveError, asLoss, isDamage, ZipError } from "../format/zip_error.ts";
import type { ReadContext } from "./context.ts";
import type { PassedDirectory, RecordScanner } from "./forward/record_scanner.ts";
import type { NextChunk } from "./input_buffer.ts";
import type { EntryList, RawDirectory } from "./random/entry_list.ts";
import type { Fetcher } from "./random/fetching/fetcher.ts";
import type { RandomStore } from "./random/random_store.ts";
import { Salvager, type WholeEntry } from "./salvage.ts";

/** A whole entry, and where its records end at the least. */
interface Found extends WholeEntry {
  end: number;
}

/** This module imports no reader, since a bundler would then load that at once even for those who only write. */
type Scan = (next: NextChunk, context: ReadContext) => RecordScanner;

/** For an input whose own directory has failed with `error`. */
export async function rebuildDirectory(fetcher: Fetcher, scan: Scan, error: ZipError): Promise<RawDirectory> {
  return makeDirectory(await findAll(fetcher, scan, fetcher.context, error), fetcher);
}

/** `store` has the input's own directory, for trials. It gives nothing if that lacks no entry that is whole. */
export async function completeDirectory(
  fetcher: Fetcher,
  scan: Scan,
  store: RandomStore,
): Promise<RawDirectory | undefined> {
  const { context } = fetcher;
  const { list } = store;
  if (await isTrusted(store.list, fetcher)) return;
  const warnings: ZipError[] = [];
  const quiet = context.forTrials((warning) => warnings.push(warning));
  const found = await findAll(fetcher, scan, quiet).catch((error) => {
    // The limits are for what the caller reads, which may be one entry of many.
    if (isDamage(error) || error?.code === "limit") return [];
    throw error;
  });
  const indexes = new Map(Array.from({ length: list.count }, (_, index) => [list.offsets[index], index]));
  const unlisted = found.filter(({ offset, header, end }) => {
    const index = indexes.get(offset);
    if (index === undefined) return true;
    const isListed = isSameEntry(header, list.header(index)) && end <= list.nextOffset(index);
    if (isListed) indexes.delete(offset);
    return !isListed;
  });
  if (!unlisted.length) return;
  // Some entries can be read only by random access. What the pass has made of their bytes does not count.
  const listedOnly = await findReadable(
    store,
    [...indexes.values()].filter((index) => hasContent(list.header(index))),
  );
  const isCovered = coveredBy(listedOnly);
  if (unlisted.every(isCovered)) return;
  const reason = "its central directory does not list the entries that are there, so those are read instead";
  for (const warning of [asLoss(archiveError("ambiguous", reason)), ...warnings]) {
    context.options.onWarning?.(warning);
  }
  const all = [...found.filter((entry) => !isCovered(entry)), ...listedOnly];
  return makeDirectory(all.sort((a, b) => a.offset - b.offset), fetcher);
}

/** A pass over a remote archive would fetch all of it, so there it is enough that it starts as its directory says. */
async function isTrusted(list: EntryList, fetcher: Fetcher): Promise<boolean> {
  const first = list.offsets.indexOf(0);
  const isLocal = fetcher.cache.memory ||
    [...fetcher.context.inputs].some(({ kind }) => kind === "file" || kind === "blob");
  if (isLocal || first < 0 || first === list.count) return false;
  const span = list.span(first);
  return await fetcher.run(span.readLocalHeader()).then((local) => {
    span.checkLocalHeader(local);
    return local.dosTime === span.central.dosTime && hasSameName(local, span.central);
  }).catch(unlessDamage);
}

function unlessDamage(error: unknown): false {
  if (isDamage(error)) return false;
  throw error;
}

/** Each has its central header, with its mode and comment, if any directory in the input has one for it. */
async function findAll(
  fetcher: Fetcher,
  scan: Scan,
  context: ReadContext,
  directoryError?: ZipError,
): Promise<Found[]> {
  const input = fetcher.read(0, fetcher.source.size);
  const scanner = scan(input.next, context);
  const salvager = new Salvager(scanner);
  const all: Found[] = [];
  let previous: Header | undefined;
  let headersSize = 0;
  try {
    if (directoryError && directoryError.code !== "not-a-zip") salvager.warn(directoryError);
    for (let found; (found = await salvager.findWholeEntry()); previous = found.header) {
      scanner.countEntry();
      // The data has passed, so the name of an index must be enough.
      if (mayBeHidden(found.header, previous)) continue;
      headersSize += found.header.end;
      context.checkLimit("maxDirectorySize", headersSize);
      all.push({ ...found, end: scanner.input.offset });
    }
  } finally {
    input.close();
  }
  const centrals = new Map(salvager.directories.flatMap(keyedHeaders));
  for (const found of all) {
    const central = centrals.get(`${found.offset} ${found.header.crc32}`);
    if (central && isSameEntry(found.header, central)) found.header = withSumsOf(found.header, central);
  }
  return all;
}

function withSumsOf({ method, size, compressedSize }: Header, central: Header): Header {
  return { ...central, method, size, compressedSize };
}

/** By their offset and their CRC, since a stale directory has other entries at the same offsets. */
function keyedHeaders({ start, places, pages, end }: PassedDirectory): [string, Header][] {
  return places.map((place) => {
    const header = readHeader(pages.pageOf(place), offsetInPage(place), true);
    return [`${header.offset + start - end.offset} ${header.crc32}`, header];
  });
}

function isSameEntry(local: Header, central: Header): boolean {
  if (!hasSameName(local, central) || (local.flags ^ central.flags) & ENCRYPTED) return false;
  // Writers let the two headers of a folder differ in their sizes.
  if (!hasContent(local) && !hasContent(central)) return true;
  return (["method", "crc32", "size", "compressedSize"] as const).every((key) => local[key] === central[key]);
}

/** The two headers may differ in their slashes, and in how they spell what is not ASCII. */
function hasSameName(local: Header, central: Header): boolean {
  const [name, listedName] = [local, central].map((header) => forwardSlashes(latin1(nameBytes(header))));
  return name === listedName || /[^ -~]/.test(name) && /[^ -~]/.test(listedName);
}

async function findReadable(store: RandomStore, indexes: number[]): Promise<Found[]> {
  const readable = [];
  for (const index of indexes) {
    const span = store.list.span(index);
    try {
      const dataStart = await store.fetcher.run(span.findDataStart());
      for await (const _ of store.entry(index).stream());
      readable.push({
        offset: span.start,
        header: span.central,
        end: dataStart + span.central.compressedSize,
      });
    } catch (error) {
      if (!(error instanceof ZipError) || error.code.startsWith("source")) throw error;
    }
  }
  return readable.sort((a, b) => a.offset - b.offset);
}

/** Tells whether an entry shares bytes with one of `others`, which are in order and share none among themselves. */
function coveredBy(others: Found[]): (entry: Found) => boolean {
  return ({ offset, end }) => {
    let low = 0;
    for (let high = others.length; low < high;) {
      const middle = low + high >>> 1;
      if (others[middle].end <= offset) low = middle + 1;
      else high = middle;
    }
    return low < others.length && others[low].offset < end;
  };
}

/** Leaves room for the longest Zip64 field, which the new header may need. */
const MAX_EXTRA_LENGTH = MAX_16 - 28;

function makeDirectory(entries: Found[], { source: { size } }: Fetcher): RawDirectory {
  const out = new ByteBuilder();
  for (const { header, offset } of entries) {
    const { bytes, extraAt, commentAt } = header;
    writeCentralHeader(out, {
      ...header,
      name: nameBytes(header),
      extra: bytes.subarray(extraAt, Math.min(commentAt, extraAt + MAX_EXTRA_LENGTH)),
      keptExtra: EMPTY,
      comment: bytes.subarray(commentAt, header.end),
      // That of a local header is 0, since it names no host.
      host: header.versionMadeBy >> 8,
      modified: undefined,
      offset,
      alignment: undefined,
    });
  }
  const end = {
    count: entries.length,
    size: out.length,
    offset: size,
    disk: 0,
    directoryDisk: 0,
    zip64: true,
  };
  return { bytes: out.take(), end, start: size, shift: 0, comment: EMPTY, archiveEnd: size };
}
