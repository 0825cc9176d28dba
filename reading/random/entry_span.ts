// The bytes of the input that belong to one entry: its local header, its data, and a descriptor and a seek index if it
// has those. All the checks of them against the directory are here.
import { crc32 } from "../../codecs/engine.ts";
import { askBytes, type Bytes, sameBytes, type Steps, u32 } from "../../format/bytes.ts";
import {
  DEFLATE,
  ENCRYPTED,
  findField,
  HAS_DESCRIPTOR,
  LOCAL_HEADER,
  LOCAL_LENGTH,
  MAX_32,
  methodOf,
  UNICODE_PATH_FIELD,
} from "../../format/fields.ts";
import { forwardSlashes } from "../../format/names.ts";
import {
  announcesIndexOf,
  descriptorLength,
  hasContent,
  type Header,
  type IndexLayout,
  leastIndexLength,
  localLength,
  nameBytes,
  readDescriptor,
  readHeader,
  readIndexLayout,
  statesSizes,
} from "../../format/records.ts";
import { entryError, quote, type ZipError, type ZipErrorCode } from "../../format/zip_error.ts";
import { isMarkedAsFolder, isPlain, quickContent } from "../base_entry.ts";
import { type ReadState, warnOfUnlistedEntry } from "../state.ts";

/** Enough for nearly every local header. */
const USUAL_HEADER_LENGTH = 1024;
/** The fixed part, and a name and an extra field of the greatest length. */
const MAX_LOCAL_LENGTH = 131_100;
/** How much is read after the data, beside the name of the index. Most indexes fit in it whole. */
const LOOK_LENGTH = 8192;
/** The SOZip specification advises against smaller chunks, and an entry of one chunk has no index. */
const LEAST_USUAL_CHUNK_SIZE = 4096;
/** A chunk is held until it has been checked, so an index of larger ones is not used. */
const MAX_CHUNK_SIZE = 16_777_216; // 16 MiB
const SUMS = ["crc32", "size", "compressedSize"] as const;

/** What follows an entry's data and still belongs to it. Positions are in the input. */
interface EntryRecords {
  /** Where the last of them ends. */
  end: number;
  /** A record with the name and the form of the entry's seek index. Its `bytes` go on with some of the index. */
  index?: { start: number; header: Header };
}

export interface SeekIndex extends IndexLayout {
  /** Where the offsets start in the input. */
  offsetsStart: number;
}

export class EntrySpan {
  readonly name: string;
  readonly central: Header;
  readonly start: number;
  readonly end: number;
  /** Where the next listed record starts. `end` is earlier if that is far from the data. */
  readonly nextStart: number;
  /** Whether a read should search the bytes after the data for an unlisted entry. */
  readonly checksGap: boolean;
  readonly state: ReadState;

  constructor(
    name: string,
    central: Header,
    start: number,
    nextStart: number,
    checksGap: boolean,
    state: ReadState,
  ) {
    this.name = name;
    this.central = central;
    this.start = start;
    this.end = Math.min(nextStart, start + MAX_LOCAL_LENGTH + central.compressedSize);
    this.nextStart = nextStart;
    this.checksGap = checksGap;
    this.state = state;
  }

  get isFolder(): boolean {
    return !hasContent(this.central) && isMarkedAsFolder(this.name, this.central);
  }

  /** Whether the next record is far enough off for a seek index to lie before it. */
  get hasRoomForIndex(): boolean {
    const { central } = this;
    const leastEnd = this.start + LOCAL_LENGTH + nameBytes(central).length + central.compressedSize;
    return central.method === DEFLATE && this.nextStart - leastEnd >= leastIndexLength(central);
  }

  /** Whether the entry may have a seek index that a slice would use. */
  get seemsSeekable(): boolean {
    return isPlain(this.central, this.state) && this.central.size > LEAST_USUAL_CHUNK_SIZE &&
      this.hasRoomForIndex;
  }

  error(code: ZipErrorCode, reason: string): ZipError {
    return entryError(code, "read", this.name, reason, { offset: this.start });
  }

  /** The length of the local header at `at`. It throws unless the header and the data fit in the span. */
  measureLocalHeader(bytes: Uint8Array, at: number): number {
    if (u32(bytes, at) !== LOCAL_HEADER) throw this.error("corrupt", "its local header is missing");
    const length = localLength(bytes, at);
    if (this.start + length + this.central.compressedSize > this.end) {
      throw this.error("corrupt", "it overlaps the record that follows it");
    }
    return length;
  }

  /** Compares the local header to the central one, and returns the header to decode by. */
  checkLocalHeader(local: Header): Header {
    const { central } = this;
    const compare = (field: string, inLocal: number, inCentral: number): void => {
      if (inLocal === inCentral) return;
      throw this.error(
        "ambiguous",
        `its ${field} is ${inLocal} in the local header, ${inCentral} in the directory`,
      );
    };
    compare("method", methodOf(local), methodOf(central));
    compare("encryption flag", local.flags & ENCRYPTED, central.flags & ENCRYPTED);
    if (!(local.flags & HAS_DESCRIPTOR)) {
      // Some writers never go back to fill these in.
      if (local.crc32) compare("CRC-32", local.crc32, central.crc32);
      if (local.size && local.size !== MAX_32) compare("size", local.size, central.size);
      if (local.compressedSize && local.compressedSize !== MAX_32) {
        compare("compressed size", local.compressedSize, central.compressedSize);
      }
    }
    // ZipCrypto checks the password against the local header's flags and time.
    return central.flags & ENCRYPTED ? { ...central, flags: local.flags, dosTime: local.dosTime } : central;
  }

  /** Warns of the differences that `checkLocalHeader` tolerates. */
  warnOfLocalHeader(local: Header): void {
    const { central, state } = this;
    if (!state.options.onWarning) return;
    const warn = (oddity: string): void =>
      state.warn("ambiguous", `${oddity} in its local header`, this.start, this.name);
    const lacksSums = !(local.flags & HAS_DESCRIPTOR) && SUMS.some((key) => !local[key] && central[key]);
    if (lacksSums) warn("has 0 for its size or CRC-32");
    const hasSameName = sameBytes(nameBytes(central), nameBytes(local)) &&
      !findField(local, UNICODE_PATH_FIELD);
    if (hasSameName) return;
    const localName = state.text.name(local);
    if (forwardSlashes(localName) !== forwardSlashes(this.name)) warn(`is named ${quote(localName)}`);
  }

  /**
   * The content, from all the bytes of the span, if `decode` gives it. By default that is so for a sound entry in a
   * usual form.
   */
  contentIn(bytes: Uint8Array, decode = quickContent): Bytes | undefined {
    const { state } = this;
    const dataStart = this.measureLocalHeader(bytes, 0);
    const local = readHeader(bytes, 0, false);
    const header = this.checkLocalHeader(local);
    const dataEnd = dataStart + header.compressedSize;
    const content = decode(bytes.subarray(dataStart, dataEnd), header, state);
    if (!content) return;
    // The warnings come only now, since without content the long way gives them.
    this.warnOfLocalHeader(local);
    if (this.checksGap) warnOfUnlistedEntry(bytes.subarray(dataEnd), this.start + dataEnd, header, state);
    state.reportProgress(this.name, content.length);
    return content;
  }

  /** It asks for little more than the header. */
  *readLocalHeader(): Steps<Header> {
    const { start, end } = this;
    const bytes = yield* askBytes(start, Math.min(start + USUAL_HEADER_LENGTH, end));
    const length = this.measureLocalHeader(bytes, 0);
    return readHeader(length > bytes.length ? yield* askBytes(start, start + length) : bytes, 0, false);
  }

  /** Checks the local header, and gives where the entry's data starts in the input. */
  *findDataStart(): Steps<number> {
    const local = yield* this.readLocalHeader();
    this.checkLocalHeader(local);
    this.warnOfLocalHeader(local);
    return this.start + local.end;
  }

  *findRecords(dataStart: number): Steps<EntryRecords> {
    const { central, nextStart } = this;
    const dataEnd = dataStart + central.compressedSize;
    const after = yield* askBytes(
      dataEnd,
      Math.min(dataEnd + LOOK_LENGTH + nameBytes(central).length, nextStart),
    );
    const length = measureDescriptor(after, central);
    const start = dataEnd + length;
    const header = readIndexHeader(after.subarray(length), central);
    const end = header ? start + header.end + header.compressedSize : Infinity;
    return header && end <= nextStart ? { end, index: { start, header } } : { end: start };
  }

  /** The entry's seek index, if it has one that is sound and that a slice would use. */
  *findSeekIndex(dataStart: number): Steps<SeekIndex | undefined> {
    const record = this.seemsSeekable ? (yield* this.findRecords(dataStart)).index : undefined;
    if (!record) return;
    const { start, header } = record;
    const layout = readIndexLayout(this.central, header, header.bytes, header.end);
    const content = header.bytes.subarray(header.end, header.end + header.size);
    const failsCrc = content.length === header.size && crc32(content) !== header.crc32;
    if (!layout || failsCrc) {
      this.state.warn("corrupt", "has a damaged seek index, which is not used", start, this.name);
      return;
    }
    if (layout.chunkSize > Math.min(MAX_CHUNK_SIZE, this.state.limits.maxBufferedBytes)) return;
    return { ...layout, offsetsStart: start + header.end + layout.offsetsAt };
  }
}

/** The length of the descriptor that `bytes` begin with, or 0 if there is none that agrees with the directory. */
function measureDescriptor(bytes: Uint8Array, central: Header): number {
  // The longest come first, since that of an empty entry also reads as a shorter one.
  for (const wide of [true, false]) {
    for (const signed of [true, false]) {
      const length = descriptorLength(signed, wide);
      const found = length <= bytes.length ? readDescriptor(bytes, 0, signed, wide) : undefined;
      if (found?.crc32 === central.crc32 && statesSizes(found, wide, central)) return length;
    }
  }
  return 0;
}

function readIndexHeader(bytes: Uint8Array, central: Header): Header | undefined {
  const isWhole = bytes.length >= LOCAL_LENGTH && localLength(bytes, 0) <= bytes.length;
  if (!isWhole || u32(bytes, 0) !== LOCAL_HEADER) return;
  const header = readHeader(bytes, 0, false);
  if (announcesIndexOf(central, header)) return header;
}
