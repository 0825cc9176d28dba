// Passwords, the rarer methods and the caller's codecs. Loaded on first use.
import type { Decode } from "../codecs/decoder.ts";
import type { Bytes } from "../format/bytes.ts";
import { AES, DEFLATE, DEFLATE64, ENCRYPTED, methodOf, STORED, STRONG_ENCRYPTION } from "../format/fields.ts";
import { storesNothing } from "../format/records.ts";
import { DataFault, reasonOf } from "../format/zip_error.ts";
import { throughTransform } from "../streams/through_transform.ts";
import type { EntryRead, StoredChunks } from "./entry_read.ts";
import { decryptChunks } from "./passwords.ts";
import type { Codec, StreamedEntry } from "./types.ts";

const loadReduce = async (factor: number) =>
  (await import("../codecs/legacy/reduce.ts")).reduceDecoder(factor);
const loadZstd = async () => (await import("../codecs/zstd/decode_zstd.ts")).decodeZstd;

/** Loads the decoder for a method number (APPNOTE 4.4.5). */
const DECODERS: Record<number, () => Promise<Decode>> = {
  1: async () => (await import("../codecs/legacy/shrink.ts")).decodeShrink,
  2: () => loadReduce(1),
  3: () => loadReduce(2),
  4: () => loadReduce(3),
  5: () => loadReduce(4),
  6: async () => (await import("../codecs/legacy/implode.ts")).decodeImplode,
  12: async () => (await import("../codecs/bzip2.ts")).decodeBzip2,
  14: async () => (await import("../codecs/lzma/decode_lzma.ts")).decodeLzma,
  20: loadZstd,
  93: loadZstd,
  95: async () => (await import("../codecs/lzma/decode_xz.ts")).decodeXz,
};

const UNSUPPORTED_METHODS: Record<number, string> = {
  10: "DCL Implode",
  16: "z/OS CMPSC",
  18: "TERSE",
  19: "IBM LZ77",
  94: "MP3",
  96: "JPEG",
  97: "WavPack",
  98: "PPMd",
};

export async function* decryptAndDecompress(stored: StoredChunks, read: EntryRead): AsyncGenerator<Bytes> {
  const { header, sized } = read;
  if (sized && storesNothing(header)) return;
  const isEncrypted = header.flags & ENCRYPTED;
  if (isEncrypted && header.flags & STRONG_ENCRYPTION) {
    throw read.error("unsupported", "it uses PKWARE strong encryption");
  }
  const decode = await loadDecoder(read);
  const decompress = (compressed: StoredChunks): AsyncGenerator<Bytes> => decodeAll(compressed, decode, read);
  yield* decompress(isEncrypted ? await decryptChunks(stored, read, decompress) : stored);
}

async function* decodeAll(compressed: StoredChunks, decode: Decode, read: EntryRead): AsyncGenerator<Bytes> {
  const { header, context, sized } = read;
  const { budget, limits: { maxWindowSize } } = context;
  const info = { size: sized ? header.size : undefined, bitFlag: header.flags, maxWindowSize, budget };
  async function* compressedThenSize(): AsyncGenerator<Uint8Array> {
    yield* compressed;
    // A format without an end marker needs the size, which a data descriptor gives only here.
    info.size = header.size;
  }
  const input = compressedThenSize();
  // With no `return`, a decoder that stops early cannot close the input.
  yield* decode({ [Symbol.asyncIterator]: () => ({ next: () => input.next() }) }, info);
  // A decoder may stop early, but the authentication code and the data descriptor are read at the very end.
  while (!(await input.next()).done);
}

async function loadDecoder(read: EntryRead): Promise<Decode> {
  const { header, context, entry } = read;
  const method = methodOf(header);
  const codec = context.options.codecs?.[method];
  if (codec) return (input) => decodeWithCodec(input, codec, entry);
  if ([STORED, DEFLATE, DEFLATE64].includes(method)) return (input) => read.decompress(input);
  if (DECODERS[method]) return await DECODERS[method]();
  if (method === AES) throw read.error("corrupt", "it is marked as AES, but has no AES field");
  const label = UNSUPPORTED_METHODS[method] ? ` (${UNSUPPORTED_METHODS[method]})` : "";
  throw read.error("unsupported", `it uses compression method ${method}${label}; \`codecs\` can add it`);
}

/** A transform may turn one write into any amount of output, so it is given little at a time. */
const CODEC_SLICE = 16 * 1024;

async function* decodeWithCodec(
  input: StoredChunks,
  codec: Codec,
  entry: StreamedEntry,
): AsyncGenerator<Bytes> {
  async function* slices(): AsyncGenerator<Bytes> {
    for await (const chunk of input) {
      for (let at = 0; at < chunk.length; at += CODEC_SLICE) yield chunk.slice(at, at + CODEC_SLICE);
    }
  }
  const toFault = (cause: unknown) =>
    new DataFault("corrupt", `its codec failed: ${reasonOf(cause)}`, { cause });
  for await (const chunk of throughTransform(slices(), codec(entry), toFault)) yield chunk.slice();
}
