// Lays out the result of an edit, from its first byte to its last. An `EditOutput` moves the bytes.
import {
  ByteBuilder,
  type Bytes,
  concat,
  Cursor,
  EMPTY,
  type MaybePromise,
  resultOf,
  type Steps,
} from "../format/bytes.ts";
import {
  ALIGNMENT_FIELD,
  CENTRAL_HEADER,
  CENTRAL_LENGTH,
  findField,
  listFields,
  LOCAL_HEADER,
  LOCAL_LENGTH,
  makeAlignmentField,
  makeField,
  MAX_16,
  MAX_32,
  NTFS_FIELD,
  STORED,
  TIMESTAMP_FIELD,
  UNICODE_COMMENT_FIELD,
  UNICODE_PATH_FIELD,
  UNIX_HOST,
  UTF8,
  writeTimeFields,
  ZIP64_FIELD,
} from "../format/fields.ts";
import { type Header, nameBytes, readHeader, writeCentralHeader, ZIP64_VERSION } from "../format/records.ts";
import { DataFault, writeError } from "../format/zip_error.ts";
import type { EntrySpan } from "../reading/random/entry_span.ts";
import { MIMETYPE, type PreparedEntry } from "../writing/entry.ts";
import { type Rewrite, rewriteOf, rewriteOfIndex } from "./changes.ts";
import type { OldArchive, Run } from "./old_archive.ts";
import type { EditHost, EditPlan } from "./plan_edit.ts";

/** Reading past this much that is left out costs less than another request. */
const MAX_GAP = 262_144; // 256 KiB
/** In place of the new offset of an entry that is not copied. */
const NOT_COPIED = -1;

/** Goes forward through the input, and copies parts of it to the result. It gives a promise where it must wait. */
export interface EditOutput {
  /** Where the next byte will be in the result. */
  readonly offset: number;
  /** For the directory. `flush` must come first. */
  readonly buffer: ByteBuilder;
  /** The entry that is being copied, for the progress. */
  currentName: string;
  /** Goes to `start`, without copying. All from there up to `fetchEnd` is worth fetching together. */
  skipTo(start: number, fetchEnd: number): MaybePromise<void>;
  copyUpTo(end: number): MaybePromise<void>;
  /** The next bytes, without moving past them. They are valid until the next call. */
  peek(length: number): MaybePromise<Uint8Array>;
  /** Writes `bytes` in place of the next `length` of the input. */
  replace(length: number, bytes: Uint8Array): MaybePromise<void>;
  /** Writes what has been copied. */
  flush(): MaybePromise<void>;
  /** Set if it copies without reading, so that each `peek` is a cost. */
  readonly isBlind?: boolean;
  /** Writes new entries, as far as they are not left out. `coming` are those that may be opened early. */
  put(entries: PreparedEntry[], coming?: PreparedEntry[]): MaybePromise<void>;
  isWritten(entry: PreparedEntry): boolean;
  /** For between two entries or headers, so that the consumer and the event loop have their turns. */
  pause?(): MaybePromise<void>;
}

/** Writes the result of a plan. With none, that is a copy of the input, which has `size` bytes. */
export function* writeEdit(
  old: OldArchive,
  plan: EditPlan | undefined,
  host: EditHost,
  output: EditOutput,
  size: number,
): Steps {
  yield* plan ? new Editor(old, plan, host, output).write() : copyRun(output, [0, size]);
  yield* resultOf(output.flush());
}

function* copyRun(output: EditOutput, [start, end]: Run): Steps {
  if (start === end) return;
  yield* resultOf(output.skipTo(start, end));
  yield* resultOf(output.copyUpTo(end));
}

class Editor {
  #old: OldArchive;
  #plan: EditPlan;
  #host: EditHost;
  #output: EditOutput;
  /** For each old entry, where it is in the result. */
  #offsets: Float64Array;

  constructor(old: OldArchive, plan: EditPlan, host: EditHost, output: EditOutput) {
    this.#old = old;
    this.#plan = plan;
    this.#host = host;
    this.#output = output;
    this.#offsets = new Float64Array(old.list.count).fill(NOT_COPIED);
  }

  *write(): Steps {
    const old = this.#old;
    const output = this.#output;
    const { additions, leaderCount } = this.#plan;
    const trailer = old.findTrailer();
    const block = yield* old.cutOffBlock();
    yield* copyRun(output, old.prefix);
    if (leaderCount) yield* resultOf(output.put(additions.slice(0, leaderCount)));
    yield* this.#writeOldPlaces();
    yield* resultOf(output.put(additions.slice(leaderCount)));
    // A reader that goes forward stops at such a block, so the new entries come before it.
    yield* copyRun(output, block);
    yield* resultOf(output.flush());
    yield* this.#writeDirectory();
    yield* copyRun(output, trailer);
  }

  /** Writes the entries that stay, and those that replace others. */
  *#writeOldPlaces(): Steps {
    const output = this.#output;
    const { fileOrder, list: { offsets } } = this.#old;
    const { fates, replacements } = this.#plan;
    const { prefetch = 0 } = this.#host.settings.options;
    const fetchEnds = findFetchEnds(this.#old, this.#plan);
    const inOrder = [...replacements].sort(([a], [b]) => offsets[a] - offsets[b]).map(([, entry]) => entry);
    let next = 0;
    for (const index of fileOrder) {
      if (fates.removed[index]) continue;
      const replacement = replacements.get(index);
      if (replacement) {
        yield* resultOf(output.put([replacement], inOrder.slice(next, next + 1 + prefetch)));
        next++;
      }
      // If `failures: "skip"` has left out its replacement, the old entry stays.
      if (!replacement || !output.isWritten(replacement)) yield* this.#copyEntry(index, fetchEnds[index]);
      yield* resultOf(output.pause?.());
    }
  }

  /** Copies an entry that stays: as it is if it can, and otherwise with a new local header. */
  *#copyEntry(index: number, fetchEnd: number): Steps {
    const output = this.#output;
    const span = this.#old.list.span(index);
    const name = this.#plan.fates.nameOf(index)!;
    yield* resultOf(output.skipTo(span.start, fetchEnd));
    const { offset } = output;
    output.currentName = name;
    this.#offsets[index] = offset;
    this.#host.layout.checkLimitsOf(name, span.central, offset);
    // EPUB and ODF allow it no extra field.
    const mayNeedPadding = span.central.method === STORED && (offset > 0 || name !== MIMETYPE);
    try {
      const rewrite = rewriteOf(index, span, this.#plan);
      const needsLook = rewrite || mayNeedPadding && this.#plan.alignment.mayChange(name, span, offset);
      if (output.isBlind && !needsLook) return yield* resultOf(output.copyUpTo(this.#old.ends[index]));
      const length = span.measureLocalHeader(yield* resultOf(output.peek(LOCAL_LENGTH)), 0);
      if (rewrite || mayNeedPadding) {
        const local = readHeader(yield* resultOf(output.peek(length)), 0, false);
        const multiple = mayNeedPadding
          ? this.#plan.alignment.ofOldEntry(name, local, span.start)
          : undefined;
        const isMisaligned = !!multiple && (offset + length) % multiple !== 0;
        if (rewrite || isMisaligned) {
          yield* resultOf(output.replace(length, rewriteLocalHeader(local, offset, rewrite, multiple)));
        }
      }
      if (rewrite?.name || rewrite?.pathField) yield* this.#renameIndex(span, span.start + length, rewrite);
    } catch (error) {
      throw toWriteError(error, span);
    }
    yield* resultOf(output.copyUpTo(this.#old.ends[index]));
  }

  /** A seek index is known by its name, which follows that of its entry. */
  *#renameIndex(span: EntrySpan, dataStart: number, rewrite: Rewrite): Steps {
    const output = this.#output;
    const index = span.hasRoomForIndex && (yield* span.findRecords(dataStart)).index;
    if (!index) return;
    yield* resultOf(output.copyUpTo(index.start));
    const header = rewriteLocalHeader(index.header, output.offset, rewriteOfIndex(index.header, rewrite));
    yield* resultOf(output.replace(index.header.end, header));
  }

  /** The directory keeps its order, which may not be that of the file. */
  *#writeDirectory(): Steps {
    const output = this.#output;
    const { list, directory, isSalvaged } = this.#old;
    const { replacements, additions, leaderCount, comment } = this.#plan;
    const start = output.offset;
    let count = 0;
    for (let place = 0; place < list.count + additions.length; place++) {
      const index = place - leaderCount;
      const isOld = index >= 0 && index < list.count;
      const put = isOld ? replacements.get(index) : additions[index < 0 ? place : place - list.count];
      if (put && output.isWritten(put)) writeCentralHeader(output.buffer, put.fields);
      else if (isOld && this.#offsets[index] !== NOT_COPIED) this.#writeKeptHeader(index);
      else continue;
      count++;
      yield* resultOf(output.pause?.());
    }
    const end = { count, comment, hadZip64: directory.end.zip64 && !isSalvaged };
    this.#host.layout.writeEnd(output.buffer, start, output.offset - start, end);
  }

  #writeKeptHeader(index: number): void {
    const span = this.#old.list.span(index);
    try {
      rewriteCentralHeader(
        this.#output.buffer,
        span.central,
        this.#offsets[index],
        rewriteOf(index, span, this.#plan),
      );
    } catch (error) {
      throw toWriteError(error, span);
    }
  }
}

function toWriteError(error: unknown, { name }: EntrySpan): unknown {
  return error instanceof DataFault ? writeError(error.code, name, error.message) : error;
}

/** For each entry, the end of the run of entries that stay and lie close enough to be read with it. */
function findFetchEnds(
  { fileOrder, ends, list }: OldArchive,
  { fates, replacements }: EditPlan,
): Float64Array {
  const fetchEnds = ends.slice();
  let next: number | undefined;
  for (const index of fileOrder.slice().reverse()) {
    if (fates.removed[index] || replacements.has(index)) continue;
    if (next !== undefined && list.offsets[next] - ends[index] <= MAX_GAP) fetchEnds[index] = fetchEnds[next];
    next = index;
  }
  return fetchEnds;
}

// Writes a header that was read once more, with a new place, padding or fields, and with all else as it was.

/** Where each header has its two sizes, which the lengths of its variable parts follow. */
const SIZES_AT = { local: 18, central: 20 } as const;
/** A Zip64 field of this length holds an offset, even if the header does not send the reader there. */
const ZIP64_WITH_OFFSET = 24;

/** The local header for an entry at `offset`. With `alignment`, its data starts at a multiple of that. */
function rewriteLocalHeader(
  local: Header,
  offset: number,
  rewrite?: Rewrite,
  alignment?: number,
): Bytes {
  const name = rewrite?.name ?? nameBytes(local);
  // Old padding goes first, so that it does not grow with each edit. zipalign pads with zeros, which read as field 0.
  const dropped = [...staleFields(rewrite), ...alignment ? [ALIGNMENT_FIELD, 0] : []];
  const [kept, leftover] = splitExtra(local, dropped);
  const fields = concat([kept, newFields(rewrite)]);
  const rest = alignment && !leftover.some(Boolean) ? EMPTY : leftover;
  const dataAt = offset + LOCAL_LENGTH + name.length + fields.length + rest.length;
  const extra = concat([fields, alignment ? makeAlignmentField(dataAt, alignment) : EMPTY, rest]);
  const sizes = new Cursor(local.bytes, local.nameAt - LOCAL_LENGTH + SIZES_AT.local);
  return new ByteBuilder().u32(LOCAL_HEADER).u16(local.versionNeeded).u16(flagsWith(local, rewrite))
    .u16(local.method).u32(rewrite?.time?.dosTime ?? local.dosTime).u32(local.crc32).u32(sizes.u32()).u32(
      sizes.u32(),
    )
    .u16(lengthOf("name", name)).u16(lengthOf("extra fields", extra)).put(name).put(extra).take();
}

/** Writes the central header of an entry that is now at `offset`. */
function rewriteCentralHeader(
  out: ByteBuilder,
  central: Header,
  offset: number,
  rewrite?: Rewrite,
): void {
  const { bytes, nameAt, extraAt, commentAt, end } = central;
  const onlyMoves = !rewrite && !central.zip64 && !central.disk && offset < MAX_32;
  if (onlyMoves) {
    // The offset is the last four bytes before the name.
    out.put(bytes.subarray(nameAt - CENTRAL_LENGTH, nameAt - 4)).u32(offset).put(bytes.subarray(nameAt, end));
    return;
  }
  const stored = readStoredNumbers(new Cursor(bytes, nameAt - CENTRAL_LENGTH + SIZES_AT.central));
  const hasWideOffset = central.zip64 && findField(central, ZIP64_FIELD)!.length >= ZIP64_WITH_OFFSET;
  const wide = offset >= MAX_32 || stored.offset === MAX_32 || hasWideOffset;
  const name = rewrite?.name ?? nameBytes(central);
  const comment = rewrite?.comment ?? bytes.subarray(commentAt, end);
  let extra = bytes.subarray(extraAt, commentAt);
  if (wide || rewrite) {
    const [kept, leftover] = splitExtra(central, [...staleFields(rewrite), ...wide ? [ZIP64_FIELD] : []]);
    extra = concat([
      wide ? makeZip64Field(central, offset) : EMPTY,
      kept,
      newFields(rewrite),
      rewrite?.commentField ?? EMPTY,
      leftover,
    ]);
  }
  const needsLaterVersion = wide && (central.versionNeeded & 0xff) < ZIP64_VERSION;
  const versionNeeded = needsLaterVersion ? ZIP64_VERSION : central.versionNeeded;
  const host = rewrite?.attributes === undefined ? central.versionMadeBy >> 8 : UNIX_HOST;
  out.u32(CENTRAL_HEADER).u8(central.versionMadeBy).u8(host).u16(versionNeeded)
    .u16(flagsWith(central, rewrite)).u16(central.method).u32(rewrite?.time?.dosTime ?? central.dosTime).u32(
      central.crc32,
    )
    .u32(wide ? MAX_32 : stored.compressedSize).u32(wide ? MAX_32 : stored.size)
    .u16(lengthOf("name", name)).u16(lengthOf("extra fields", extra)).u16(lengthOf("comment", comment));
  // The result is never split, so the disk number is 0.
  out.u16(0).u16(stored.internalAttributes).u32(rewrite?.attributes ?? central.attributes).u32(
    wide ? MAX_32 : offset,
  );
  out.put(name).put(extra).put(comment);
}

/** The numbers of a central header that a `Header` lacks, or has replaced by those of the Zip64 field. */
function readStoredNumbers(
  cursor: Cursor,
): { compressedSize: number; size: number; internalAttributes: number; offset: number } {
  const compressedSize = cursor.u32();
  const size = cursor.u32();
  cursor.u64(); // Three lengths, and the disk number.
  const internalAttributes = cursor.u16();
  cursor.u32(); // External attributes.
  return { compressedSize, size, internalAttributes, offset: cursor.u32() };
}

function makeZip64Field({ size, compressedSize }: Header, offset: number): Bytes {
  return makeField(ZIP64_FIELD, new ByteBuilder().u64(size).u64(compressedSize).u64(offset).take());
}

/** The fields that repeat a text or a time which has changed. */
function staleFields({ name, pathField, comment, time }: Rewrite = {}): number[] {
  return [
    ...name || pathField ? [UNICODE_PATH_FIELD] : [],
    ...comment ? [UNICODE_COMMENT_FIELD] : [],
    ...time ? [TIMESTAMP_FIELD, NTFS_FIELD] : [],
  ];
}

/** The fields that both headers gain. */
function newFields({ pathField = EMPTY, time }: Rewrite = {}): Bytes {
  const out = new ByteBuilder().put(pathField);
  writeTimeFields(out, time?.seconds);
  return out.take();
}

function flagsWith({ flags }: Header, rewrite: Rewrite | undefined): number {
  return rewrite?.needsUtf8Flag ? flags | UTF8 : flags;
}

/** The header's fields but for those with a `dropped` id, and the bytes after them that are no whole field. */
function splitExtra(header: Header, dropped: number[]): [fields: Bytes, leftover: Uint8Array] {
  const all = listFields(header);
  const fieldsEnd = all.reduce((at, { data }) => at + 4 + data.length, header.extraAt);
  const kept = all.filter(({ id }) => !dropped.includes(id)).map(({ id, data }) => makeField(id, data));
  return [concat(kept), header.bytes.subarray(fieldsEnd, header.commentAt)];
}

function lengthOf(what: string, { length }: Uint8Array): number {
  if (length <= MAX_16) return length;
  throw new DataFault("limit", `its ${what} would take ${length} bytes, and a header has room for ${MAX_16}`);
}
