// The archive that is edited, as runs of bytes: what comes before its entries, each entry, and what comes after.
import { askBytes, EMPTY, inBatches, latin1, type Steps, u32 } from "../format/bytes.ts";
import { END, HAS_DESCRIPTOR, statedAlignment, STORED } from "../format/fields.ts";
import { type Header, signaturesIn } from "../format/records.ts";
import { isDamage, ZipError } from "../format/zip_error.ts";
import type { EntryList, RawDirectory } from "../reading/random/entry_list.ts";
import type { EntrySpan } from "../reading/random/entry_span.ts";
import type { ReadState } from "../reading/state.ts";
import { alignmentFor, PAGE_ALIGNMENT } from "../writing/entry.ts";

/** The last bytes of the block that holds an APK's signatures. */
const SIGNING_BLOCK_MAGIC = "APK Sig Block 42";

/** The bytes of the input from `start` up to `end`. */
export type Run = [start: number, end: number];

export class OldArchive {
  readonly list: EntryList;
  readonly state: ReadState;
  /** Under `concatenated`, that of the last archive. */
  readonly directory: RawDirectory;
  /** The entries' numbers in the order of the file, which need not be that of the directory. */
  readonly fileOrder: Uint32Array;
  /** For each entry, where its bytes end. They include any padding, up to the next record. */
  readonly ends: Float64Array;

  constructor(list: EntryList) {
    const { offsets, count } = list;
    this.list = list;
    this.state = list.state;
    this.directory = list.directories.at(-1)!;
    this.fileOrder = new Uint32Array(count).map((_, index) => index);
    this.ends = new Float64Array(count).map((_, index) => list.nextOffset(index));
    if (!list.isInFileOrder) this.fileOrder.sort((a, b) => offsets[a] - offsets[b]);
  }

  /** Whether its directory was made by `salvage`, so that only its whole entries are worth keeping. */
  get isSalvaged(): boolean {
    return !this.directory.tail;
  }

  /** Whether the input is one sound archive, and not the parts of one, or several. */
  get isSingleFile(): boolean {
    return !this.isSalvaged && !this.directory.end.disk && this.list.directories.length === 1;
  }

  /** What comes before the first entry, such as a launcher. In a split set, that is the mark which says so. */
  get prefix(): Run {
    const isKept = !this.isSalvaged && !this.directory.end.disk;
    return [0, isKept ? this.list.bounds[0] : 0];
  }

  /** What follows the archive. It throws if that has an end record, which readers could take for the result's. */
  findTrailer(): Run {
    const { archiveEnd, tail } = this.directory;
    const bytes = tail ? tail.bytes.subarray(archiveEnd - tail.start) : EMPTY;
    if ([...signaturesIn(bytes)].some((at) => u32(bytes, at) === END)) {
      const reason = "it is followed by the end of another archive, and may be only a part of that one";
      throw new ZipError("ambiguous", `Cannot edit the archive: ${reason}`, { offset: archiveEnd });
    }
    return [archiveEnd, archiveEnd + bytes.length];
  }

  /** Visits entries by their numbers, with pauses for the event loop. */
  forEach(indexes: ArrayLike<number>, visit: (index: number) => void): Steps {
    return inBatches(indexes.length, (from, to) => {
      for (let i = from; i < to; i++) visit(indexes[i]);
    });
  }

  /**
   * Ends the entry before each directory, and every salvaged entry, at its last record. Gives what then lies between
   * the entries and the directory, unless it is a signature, which no change would leave valid.
   */
  *cutOffBlock(): Steps<Run> {
    const directoryStarts = new Set(this.list.directories.map(({ start }) => start));
    const { start: directoryStart } = this.directory;
    let blockStart = directoryStart;
    const loose: number[] = [];
    yield* this.forEach(this.fileOrder, (index) => {
      if (this.isSalvaged || directoryStarts.has(this.ends[index])) loose.push(index);
    });
    for (const index of loose) {
      const end = this.ends[index];
      this.ends[index] = yield* findRecordsEnd(this.list.span(index));
      if (end === directoryStart && !this.isSalvaged) blockStart = this.ends[index];
    }
    const magic = yield* askBytes(
      Math.max(blockStart, directoryStart - SIGNING_BLOCK_MAGIC.length),
      directoryStart,
    );
    if (latin1(magic) !== SIGNING_BLOCK_MAGIC) return [blockStart, directoryStart];
    const oddity = "loses its APK signing block, which the change makes invalid; sign it again";
    this.state.warn("unsupported", oddity, blockStart);
    return [directoryStart, directoryStart];
  }
}

/** If the entry is too odd to tell, all up to the next listed record counts as its own. */
function* findRecordsEnd(span: EntrySpan): Steps<number> {
  const local = yield* unlessDamaged(span.readLocalHeader());
  if (!local) return span.nextStart;
  const dataStart = span.start + local.end;
  const { end } = yield* span.findRecords(dataStart);
  const lacksDescriptor = span.central.flags & HAS_DESCRIPTOR &&
    end === dataStart + span.central.compressedSize;
  return lacksDescriptor ? span.nextStart : end;
}

/** For a look at an entry that may be on its way out. One that is kept fails when it is copied. */
export function* unlessDamaged<T>(steps: Steps<T>): Steps<T | undefined> {
  try {
    return yield* steps;
  } catch (error) {
    if (!isDamage(error)) throw error;
  }
}

// Whether an archive's stored entries are aligned, and to what. zipalign leaves no word of it, so it is told from where
// their data starts. Taking chance for intent costs a few bytes of padding, where the opposite would break an APK.

const SAMPLE_COUNT = 8;
/** What archives are aligned to as a whole: from Android's 4 to the 64 of USDZ and PyTorch. */
const LEAST_ALIGNMENT = 4;
const MOST_ALIGNMENT = 64;
/** The sizes of a memory page, to which Android aligns native libraries. */
const PAGE_SIZES = [PAGE_ALIGNMENT, 4096];

export class Alignment {
  /** What the stored entries have in common, or 1. */
  #shared: number;
  /** The `align` option, or 1. */
  #wanted: number;
  #isApk: boolean;

  constructor(shared: number, wanted: number, isApk: boolean) {
    this.#shared = shared;
    this.#wanted = wanted;
    this.#isApk = isApk;
  }

  /** For a stored entry that is new. */
  ofNewEntry(name: string): number | undefined {
    return this.#withWanted(name, this.#shared);
  }

  /** For a stored entry whose local header was at `start`. */
  ofOldEntry(name: string, local: Header, start: number): number | undefined {
    const dataStart = start + local.end;
    const isAligned = this.#shared > 1 && dataStart % this.#shared === 0;
    const inferred = isAligned ? PAGE_SIZES.find((size) => dataStart % size === 0) ?? this.#shared : 1;
    return this.#withWanted(name, honouredAlignment(local, dataStart) ?? inferred);
  }

  /** Whether a stored entry could need other padding at `offset`. Only its local header would tell. */
  mayChange(name: string, { start, central }: EntrySpan, offset: number): boolean {
    return this.#wantedFor(name) > 1 || offset !== start && (central.size > 0 || this.#shared > 1);
  }

  /** For an entry that takes the place of this one. */
  *ofReplacement(name: string, span: EntrySpan): Steps<number | undefined> {
    const local = span.central.method === STORED ? yield* unlessDamaged(span.readLocalHeader()) : undefined;
    return (local && this.ofOldEntry(name, local, span.start)) ?? this.ofNewEntry(name);
  }

  #wantedFor(name: string): number {
    const isLibrary = this.#isApk && name.endsWith(".so") && this.#wanted < PAGE_ALIGNMENT;
    return isLibrary ? PAGE_ALIGNMENT : alignmentFor(name, this.#wanted)!;
  }

  #withWanted(name: string, had: number): number | undefined {
    const wanted = this.#wantedFor(name);
    const alignment = had % wanted === 0 ? had : wanted;
    return alignment > 1 ? alignment : undefined;
  }
}

export function* findAlignment(
  old: OldArchive,
  wanted: number | undefined,
  isApk: boolean,
): Steps<Alignment> {
  let shared = 0;
  for (const index of yield* chooseSamples(old)) {
    shared = greatestCommonDivisor(shared, yield* measureAlignment(old.list.span(index)));
    // In most archives the first settles it.
    if (shared === 1) break;
  }
  return new Alignment(shared || 1, wanted ?? 1, isApk);
}

/** Stored entries from all over the archive. Newer tools do not align empty ones, so those count only if alone. */
function* chooseSamples(old: OldArchive): Steps<number[]> {
  const filled: number[] = [];
  const empty: number[] = [];
  yield* old.forEach(old.fileOrder, (index) => {
    if (old.list.method(index) !== STORED) return;
    if (old.list.size(index)) filled.push(index);
    else empty.push(index);
  });
  const stored = filled.length ? filled : empty;
  const step = Math.ceil(stored.length / SAMPLE_COUNT);
  return stored.filter((_, i) => i % step === 0);
}

function* measureAlignment(span: EntrySpan): Steps<number> {
  const local = yield* unlessDamaged(span.readLocalHeader());
  if (!local) return 1;
  const dataStart = span.start + local.end;
  const apparent = greatestCommonDivisor(dataStart, MOST_ALIGNMENT);
  return honouredAlignment(local, dataStart) ?? (apparent >= LEAST_ALIGNMENT ? apparent : 1);
}

/** The alignment that the header states, unless another tool has moved the entry since. */
function honouredAlignment(local: Header, dataStart: number): number | undefined {
  const stated = statedAlignment(local);
  if (stated && dataStart % stated === 0) return stated;
}

function greatestCommonDivisor(a: number, b: number): number {
  return b ? greatestCommonDivisor(b, a % b) : a;
}
