// Method 95: whole .xz streams. Section numbers are those of "The .xz File Format".
import { type Bytes, concat, EMPTY, sameBytes, u16, u32 } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault, type Decode, DecoderInput, DecoderWindow } from "../decoder.ts";
import { crc32 } from "../engine.ts";
import { decodeLzma2 } from "./decode_lzma.ts";

// An XZ stream (2.1) and its index (4).
const FOOTER_MAGIC = 0x5a59;
const STREAM_HEADER_SIZE = 12;
const STREAM_FOOTER_SIZE = 12;
/** All stream flags but the four bits that name the check. */
const RESERVED_STREAM_FLAGS = 0xf0ff;
/** The index starts with this byte, which cannot start a block. */
const INDEX_INDICATOR = 0;
const INDEX_PIECE_SIZE = 4096;

// An XZ block's flags (3.1.2). The count of filters leaves out the last one, which is LZMA2.
const FILTER_COUNT = 3;
const RESERVED_BLOCK_FLAGS = 0x3c;
const HAS_PACKED_SIZE = 0x40;
const HAS_SIZE = 0x80;

/** LZMA2's one byte of properties gives the window size. This value stands for 4 GiB. */
const MAX_WINDOW_CODE = 40;

// The IDs of checks (2.1.1.2).
const NO_CHECK = 0;
const CRC32_CHECK = 1;
const CRC64_CHECK = 4;
const SHA256_CHECK = 10;

// The IDs of filters (5.3).
const LZMA2_FILTER = 0x21;
const DELTA_FILTER = 3;
const X86_FILTER = 4;

const HEADER_MAGIC = /* @__PURE__ */ Uint8Array.of(0xfd, 0x37, 0x7a, 0x58, 0x5a, 0);

/**
 * What the index must say, in constant memory: the number of blocks, and the size and CRC of their records.
 */
interface IndexSummary {
  count: number;
  length: number;
  crc: number;
}

/** Seven bits a byte, lowest first (1.2). Each number has one valid form. */
function encodeNumber(value: number): number[] {
  return value < 0x80 ? [value] : [value % 0x80 | 0x80, ...encodeNumber(Math.floor(value / 0x80))];
}

/** Decodes a block (3), and returns the record that the index must have for it. */
async function* decodeBlock(
  input: DecoderInput,
  window: DecoderWindow,
  checkId: number,
): AsyncGenerator<Bytes, Uint8Array> {
  const headerSize = 4 * input.bytes[input.at] + 4;
  const header = parseBlockHeader(await input.take(headerSize));
  const check = await createCheck(checkId);
  const start = input.position;
  let size = 0;
  let chunks = decodeLzma2(input, window, header.windowSize);
  for (const filter of header.filters) chunks = filter(chunks);
  for await (const chunk of chunks) {
    size += chunk.length;
    check.update(chunk);
    yield chunk;
  }
  const packedSize = input.position - start;
  const sizesAgree = (header.size ?? size) === size && (header.packedSize ?? packedSize) === packedSize;
  checkIntact(sizesAgree, "block size");
  checkIntact(isAllZeros(await input.take(-packedSize & 3)), "block padding");
  const digest = check.digest();
  if (!sameBytes(digest, await input.take(digest.length))) {
    throw new DataFault("checksum", `an XZ block of ${size} bytes does not match its check value`);
  }
  return Uint8Array.of(...encodeNumber(headerSize + packedSize + digest.length), ...encodeNumber(size));
}

/** Compares the index (4) with the blocks that were read, and returns its size. */
async function checkIndex(input: DecoderInput, records: IndexSummary): Promise<number> {
  const start = input.position;
  const head = Uint8Array.of(INDEX_INDICATOR, ...encodeNumber(records.count));
  checkIntact(sameBytes(await input.take(head.length), head), "index");
  let indexCrc = crc32(head);
  let recordsCrc = 0;
  for (let left = records.length; left > 0; left -= INDEX_PIECE_SIZE) {
    const piece = await input.take(Math.min(left, INDEX_PIECE_SIZE));
    indexCrc = crc32(piece, indexCrc);
    recordsCrc = crc32(piece, recordsCrc);
  }
  const padding = new Uint8Array(start - input.position & 3);
  const tail = await input.take(padding.length + 4);
  const recordsAgree = recordsCrc === records.crc;
  const crcAgrees = crc32(padding, indexCrc) === u32(tail, padding.length);
  checkIntact(recordsAgree && isAllZeros(tail.subarray(0, -4)) && crcAgrees, "index");
  return input.position - start;
}

/** Decodes a stream (2.1): a header, blocks, an index and a footer. */
async function* decodeStream(input: DecoderInput, window: DecoderWindow): AsyncIterable<Bytes> {
  const header = await input.take(STREAM_HEADER_SIZE);
  if (!sameBytes(header.subarray(0, 6), HEADER_MAGIC)) {
    throw corruptDataFault("XZ", `has no stream header at byte ${input.position - STREAM_HEADER_SIZE}`);
  }
  const flags = u16(header, 6);
  checkIntact(
    crc32(header.subarray(6, 8)) === u32(header, 8) && !(flags & RESERVED_STREAM_FLAGS),
    "stream header",
  );
  const records = { count: 0, length: 0, crc: 0 };
  while (await input.fillTo(1) && input.bytes[input.at] !== INDEX_INDICATOR) {
    const record = yield* decodeBlock(input, window, flags >> 8);
    records.count++;
    records.length += record.length;
    records.crc = crc32(record, records.crc);
  }
  const indexSize = await checkIndex(input, records);
  const footer = await input.take(STREAM_FOOTER_SIZE);
  const isFooter = crc32(footer.subarray(4, 10)) === u32(footer, 0) && u16(footer, 10) === FOOTER_MAGIC;
  const describesStream = 4 * u32(footer, 4) + 4 === indexSize && u16(footer, 8) === flags;
  checkIntact(isFooter && describesStream, "stream footer");
}

export const decodeXz: Decode = async function* (chunks, info) {
  const input = new DecoderInput(chunks, "XZ", info.budget);
  const window = new DecoderWindow(info);
  if (info.size && !await input.fillTo(1)) throw input.earlyEndFault();
  while (await input.fillTo(1)) {
    yield* decodeStream(input, window);
    // Zeros may follow a stream, four at a time (2.2).
    while (await input.fillTo(4) && u32(input.bytes, input.at) === 0) input.at += 4;
  }
};

// The header of an XZ block (.xz format 3.1).

interface BlockHeader {
  packedSize: number | undefined;
  size: number | undefined;
  windowSize: number;
  /** In the order in which they are undone. */
  filters: Filter[];
}

/** `bytes` is the whole header, from its size byte to its CRC. */
function parseBlockHeader(bytes: Uint8Array): BlockHeader {
  const end = bytes.length - 4;
  const flags = bytes[1];
  let at = 2;

  const checkHeader = (condition: boolean): void => checkIntact(condition, "block header");
  const readNumber = (): number => {
    for (let value = 0, scale = 1;; scale *= 0x80) {
      checkHeader(at < end && scale < 2 ** 63);
      const byte = bytes[at++];
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  };
  const readProperties = (): Uint8Array => {
    const length = readNumber();
    const start = at;
    at += length;
    return bytes.subarray(start, at);
  };

  checkHeader(crc32(bytes.subarray(0, end)) === u32(bytes, end) && !(flags & RESERVED_BLOCK_FLAGS));
  const packedSize = flags & HAS_PACKED_SIZE ? readNumber() : undefined;
  const size = flags & HAS_SIZE ? readNumber() : undefined;
  const filters: Filter[] = [];
  for (let left = flags & FILTER_COUNT; left > 0; left--) {
    filters.unshift(createFilter(readNumber(), readProperties()));
  }
  const lastId = readNumber();
  const properties = readProperties();
  const windowCode = properties[0];
  checkIntact(
    lastId === LZMA2_FILTER && properties.length === 1 && windowCode <= MAX_WINDOW_CODE,
    "filter chain",
  );
  checkHeader(at <= end && isAllZeros(bytes.subarray(at, end)));
  const windowSize = (2 | windowCode & 1) * 2 ** ((windowCode >> 1) + 11);
  return { packedSize, size, windowSize: Math.min(windowSize, size ?? Infinity), filters };
}

// XZ's integrity checks: those of a block's content (.xz format 2.1.1.2), and helpers for the container's.

/** Unless the condition holds, throws a fault that names this part of the container. */
function checkIntact(condition: boolean, part: string): void {
  if (!condition) throw corruptDataFault("XZ", `has a damaged ${part}`);
}

const isAllZeros = (bytes: Uint8Array): boolean => bytes.every((byte) => byte === 0);

/** A checksum or hash of a block's content. */
interface Check {
  update(bytes: Uint8Array): unknown;
  /** The value as it is stored. */
  digest(): Uint8Array;
}

/** The bytes of 32-bit words, lowest first. */
function encodeWords(...words: number[]): Uint8Array {
  return Uint8Array.from({ length: 4 * words.length }, (_, i) => words[i >> 2] >>> 8 * (i & 3));
}

function createCrc32Check(): Check {
  let crc = 0;
  return {
    update(bytes) {
      crc = crc32(bytes, crc);
    },
    digest: () => encodeWords(crc),
  };
}

/** The low and the high half of the step for each byte, side by side. */
const CRC64_STEP = /* @__PURE__ */ Int32Array.from({ length: 512 }, (_, index) => {
  let low = index >> 1;
  let high = 0;
  for (let bit = 0; bit < 8; bit++) {
    const odd = -(low & 1);
    low = (low >>> 1 | high << 31) ^ 0xd7870f42 & odd;
    high = high >>> 1 ^ 0xc96c5795 & odd;
  }
  return index & 1 ? high : low;
});

function createCrc64Check(): Check {
  const state = Int32Array.of(-1, -1);
  return {
    update(bytes) {
      let low = state[0];
      let high = state[1];
      for (let i = 0; i < bytes.length; i++) {
        const index = ((low ^ bytes[i]) & 0xff) << 1;
        low = (low >>> 8 | high << 24) ^ CRC64_STEP[index];
        high = high >>> 8 ^ CRC64_STEP[index + 1];
      }
      state.set([low, high]);
    },
    digest: () => encodeWords(~state[0], ~state[1]),
  };
}

async function createCheck(id: number): Promise<Check> {
  if (id === NO_CHECK) return { update() {}, digest: () => EMPTY };
  if (id === CRC32_CHECK) return createCrc32Check();
  if (id === CRC64_CHECK) return createCrc64Check();
  if (id === SHA256_CHECK) return (await import("@noble/hashes/sha2.js")).sha256.create();
  throw new DataFault("unsupported", `the XZ check ${id} is not CRC-32, CRC-64, SHA-256 or none`);
}

// The filters that can come before LZMA2 (.xz format 5.3). Each owns its input chunks, and may change them.

type Filter = (chunks: AsyncIterable<Bytes>) => AsyncIterable<Bytes>;

/** By ID, from DELTA_FILTER on. */
const FILTER_NAMES = ["delta", "x86", "PowerPC", "IA-64", "ARM", "ARM-Thumb", "SPARC", "ARM64", "RISC-V"];

function createFilter(id: number, properties: Uint8Array): Filter {
  if (id === DELTA_FILTER && properties.length === 1) {
    const distance = properties[0] + 1;
    return (chunks) => undoDelta(chunks, distance);
  }
  if (id === X86_FILTER && (properties.length === 0 || properties.length === 4)) {
    const start = properties.length && u32(properties, 0);
    return (chunks) => undoX86(chunks, start);
  }
  if (id === DELTA_FILTER || id === X86_FILTER || id === LZMA2_FILTER) {
    throw corruptDataFault("XZ", "has an invalid filter chain");
  }
  const architecture = FILTER_NAMES[id - DELTA_FILTER];
  const name = architecture ? `${architecture} BCJ` : `0x${id.toString(16)}`;
  throw new DataFault(
    "unsupported",
    `the XZ filter ${name} is not supported; the codecs option can add a decoder`,
  );
}

/** Adds to each byte the one `distance` before it. */
async function* undoDelta(chunks: AsyncIterable<Bytes>, distance: number): AsyncIterable<Bytes> {
  const recent = new Uint8Array(256);
  let at = 0;
  for await (const chunk of chunks) {
    for (let i = 0; i < chunk.length; i++) {
      const byte = chunk[i] + recent[at - distance & 0xff];
      recent[at] = byte;
      chunk[i] = byte;
      at = at + 1 & 0xff;
    }
    yield chunk;
  }
}

// The hot loop of XZ's x86 filter. The encoder made the targets of CALL (E8) and JMP (E9) absolute.
//
// - An instruction is an opcode and a 4-byte target, so the last four bytes of a chunk wait for the next
//   chunk.
// - `skipped` is shifted at each byte. Its bits 1 to 3 say that an opcode that many bytes back was left
//   alone, and its bits 5 to 7 that the same opcode had a near address.

/** Whether this can be the top byte of a near address. */
const isSignByte = (byte: number): boolean => byte === 0 || byte === 0xff;

/** Turns the absolute targets back into relative ones. `position` is the address of the first byte. */
async function* undoX86(chunks: AsyncIterable<Bytes>, position: number): AsyncIterable<Bytes> {
  let heldBack = EMPTY;
  let skipped = 0;
  for await (const chunk of chunks) {
    const bytes = concat([heldBack, chunk]);
    const view = new DataView(bytes.buffer);
    let at = 0;
    // deno-lint-ignore one-effect/no-comma -- In this hot loop, each `continue` needs both steps.
    for (; at + 4 < bytes.length; at++, skipped = (skipped & 0x77) << 1) {
      if ((bytes[at] & 0xfe) !== 0xe8) continue;
      const near = isSignByte(bytes[at + 4]);
      if (!near || skipped > 8 || skipped === 6) {
        skipped |= near ? 0x11 : 1;
        continue;
      }
      const next = position + at + 5;
      let target = view.getInt32(at + 1, true) - next | 0;
      // The encoder keeps the skipped opcode's address from turning near, by inverting the bytes they share.
      const shift = 24 - 8 * (31 - Math.clz32(skipped));
      if (skipped && isSignByte(target >>> shift & 0xff)) target = (target ^ (256 << shift) - 1) - next | 0;
      view.setInt32(at + 1, target << 7 >> 7, true);
      skipped = 0;
      at += 4;
    }
    heldBack = bytes.slice(at);
    position = position + at | 0;
    if (at) yield bytes.slice(0, at);
  }
  if (heldBack.length) yield heldBack;
}
