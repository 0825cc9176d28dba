// Traditional PKWARE encryption (APPNOTE 6.1). It is weak, and it has no check of its own beyond one byte.
import { type Bytes, EMPTY } from "../format/bytes.ts";
import { HAS_DESCRIPTOR } from "../format/fields.ts";
import type { Header } from "../format/records.ts";
import { type Encryptor, readHeaderThenPieces, wrongPasswordFault } from "./cipher.ts";

const HEADER_SIZE = 12;

const CRC_STEP = /* @__PURE__ */ Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = crc >>> 1 ^ 0xedb88320 & -(crc & 1);
  return crc;
});

/** The byte that tests a password: one of the CRC, or of the time if the CRC comes after the data. */
export function checkByteOf({ flags, dosTime, crc32 }: Pick<Header, "flags" | "dosTime" | "crc32">): number {
  return flags & HAS_DESCRIPTOR ? dosTime >> 8 & 0xff : crc32 >>> 24;
}

/** Runs the cipher over `input`, and advances `keys`. */
function applyCipher(keys: Int32Array, input: Uint8Array, encrypting: boolean): Bytes {
  const output = new Uint8Array(input.length);
  let key0 = keys[0];
  let key1 = keys[1];
  let key2 = keys[2];
  for (let i = 0; i < input.length; i++) {
    const low = key2 & 0xffff | 2;
    const byte = input[i] ^ Math.imul(low, low ^ 1) >>> 8 & 0xff;
    output[i] = byte;
    key0 = key0 >>> 8 ^ CRC_STEP[(key0 ^ (encrypting ? input[i] : byte)) & 0xff];
    key1 = Math.imul(key1 + (key0 & 0xff) | 0, 134775813) + 1 | 0;
    key2 = key2 >>> 8 ^ CRC_STEP[(key2 ^ key1 >>> 24) & 0xff];
  }
  keys[0] = key0;
  keys[1] = key1;
  keys[2] = key2;
  return output;
}

function deriveKeys(password: Uint8Array): Int32Array {
  const keys = Int32Array.of(0x12345678, 0x23456789, 0x34567890);
  applyCipher(keys, password, true);
  return keys;
}

/**
 * `checkByte` is the header's expected last byte. One wrong password in 256 gets past it, and yields noise.
 */
export async function* decrypt(
  input: AsyncIterable<Uint8Array>,
  password: Uint8Array,
  checkByte: number,
): AsyncIterable<Bytes> {
  const keys = deriveKeys(password);
  let headerChecked = false;
  for await (const piece of readHeaderThenPieces(input, HEADER_SIZE)) {
    const plain = applyCipher(keys, piece, false);
    if (headerChecked) yield plain;
    else if (plain[HEADER_SIZE - 1] === checkByte) headerChecked = true;
    else throw wrongPasswordFault();
  }
}

export function createEncryptor(password: Uint8Array, checkByte: number): Encryptor {
  const keys = deriveKeys(password);
  const header = crypto.getRandomValues(new Uint8Array(HEADER_SIZE));
  header[HEADER_SIZE - 1] = checkByte;
  return {
    header: applyCipher(keys, header, true),
    update: (plain) => applyCipher(keys, plain, true),
    finish: () => EMPTY,
  };
}
