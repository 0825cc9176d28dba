// Passwords, the rarer methods and the caller's codecs. Loaded on first use.
import type { Decode } from "../../codecs/decoder.ts";
import { asBytes, type Bytes } from "../../format/bytes.ts";
import { AES, ENCRYPTED, HAS_DESCRIPTOR, STRONG_ENCRYPTION } from "../../format/constants.ts";
import { methodOf, readAesField } from "../../format/records/extra_fields.ts";
import { DataFault, entryError, reasonOf, type ZipError, type ZipErrorCode } from "../../format/zip_error.ts";
import { throughTransform } from "../../streams/through_transform.ts";
import type { Codec } from "../types.ts";
import { copyChunks, type EntryRead, inflateChunks, leftOpen, type StoredChunks } from "./decode_content.ts";

const loadZstd = async () => (await import("../../codecs/zstd/decode_zstd.ts")).decodeZstd;

/** Loads the decoder for a method number (APPNOTE 4.4.5). */
const DECODERS: Record<number, () => Promise<Decode> | Decode> = {
  0: () => copyChunks,
  8: () => (stored, { budget }) => inflateChunks(stored, false, budget!),
  9: () => (stored, { budget }) => inflateChunks(stored, true, budget!),
  12: async () => (await import("../../codecs/bzip2/decode_bzip2.ts")).decodeBzip2,
  14: async () => (await import("../../codecs/lzma/decode_lzma.ts")).decodeLzma,
  20: loadZstd,
  93: loadZstd,
  95: async () => (await import("../../codecs/lzma/decode_xz.ts")).decodeXz,
};

const OTHER_METHODS: Record<number, string> = {
  1: "Shrink",
  2: "Reduce",
  3: "Reduce",
  4: "Reduce",
  5: "Reduce",
  6: "Implode",
  10: "DCL Implode",
  16: "z/OS CMPSC",
  18: "TERSE",
  19: "IBM LZ77",
  94: "MP3",
  96: "JPEG",
  97: "WavPack",
  98: "PPMd",
};

function refusal(code: ZipErrorCode, { entry }: EntryRead, reason: string): ZipError {
  return entryError(code, "read", entry.name, reason, { offset: entry.offset });
}

export async function* decode(stored: StoredChunks, reading: EntryRead): AsyncGenerator<Bytes> {
  const { header, context, sized } = reading;
  // Some writers give a directory or an empty file the archive's method or flags, and store nothing.
  if (sized && !header.compressedSize && !header.size && !readAesField(header)) return;
  if (header.flags & ENCRYPTED && header.flags & STRONG_ENCRYPTION) {
    throw refusal("unsupported", reading, "it uses PKWARE strong encryption");
  }
  const decompress = await decoderFor(reading);
  const plain = header.flags & ENCRYPTED ? await decrypted(stored, reading) : stored;
  const { budget, limits: { maxWindowSize } } = context;
  const info = { size: sized ? header.size : undefined, bitFlag: header.flags, maxWindowSize, budget };
  const input = (async function* () {
    yield* plain;
    // LZMA without an end marker needs the size, which a descriptor gives only now.
    info.size = header.size;
  })();
  yield* decompress(leftOpen(input), info);
  // A decoder may stop early, but the authentication code and a descriptor's sums come at the very end.
  while (!(await input.next()).done);
}

async function decoderFor(reading: EntryRead): Promise<Decode> {
  const method = methodOf(reading.header);
  const codec = reading.context.options.codecs?.[method];
  if (codec) return (input) => throughCodec(input, codec, reading);
  if (DECODERS[method]) return await DECODERS[method]();
  if (method === AES) throw refusal("corrupt", reading, "it is marked as AES, but has no AES field");
  const label = OTHER_METHODS[method] ? ` (${OTHER_METHODS[method]})` : "";
  throw refusal(
    "unsupported",
    reading,
    `it uses compression method ${method}${label}; \`codecs\` can add it`,
  );
}

async function decrypted(stored: StoredChunks, reading: EntryRead): Promise<StoredChunks> {
  const { header, entry, context: { options } } = reading;
  const given = typeof options.password === "function" ? await options.password(entry) : options.password;
  if (given === undefined || given === null) {
    throw refusal("password-required", reading, "it is encrypted, and no `password` was given");
  }
  const password = typeof given === "string" ? new TextEncoder().encode(given) : asBytes(given);
  if (!password) throw new TypeError("Cannot use the password: it must be a string or bytes");
  const aes = readAesField(header);
  if (aes) return (await import("../../crypto/winzip_aes.ts")).decrypt(stored, password, aes.strength);
  // A streaming writer does not know the CRC in time, and checks against the DOS time instead.
  const check = header.flags & HAS_DESCRIPTOR ? header.dosTime >> 8 & 0xff : header.crc32 >>> 24;
  return (await import("../../crypto/zipcrypto.ts")).decrypt(stored, password, check);
}

/** A transform may turn one write into any amount of output, so it is given little at a time. */
const CODEC_SLICE = 16 * 1024;

async function* throughCodec(input: StoredChunks, codec: Codec, { entry }: EntryRead): AsyncGenerator<Bytes> {
  async function* slices(): AsyncGenerator<Bytes> {
    for await (const chunk of input) {
      for (let at = 0; at < chunk.length; at += CODEC_SLICE) yield chunk.slice(at, at + CODEC_SLICE);
    }
  }
  const fault = (cause: unknown) =>
    new DataFault("corrupt", `its codec failed: ${reasonOf(cause)}`, { cause });
  yield* copyChunks(throughTransform(slices(), codec(entry), fault));
}
