// Traditional PKWARE encryption (APPNOTE 6.1). It is weak, and it has no check of its own beyond one byte.
import { type Bytes, EMPTY } from "../format/bytes.ts";
import { type Encryptor, headerThenPieces, wrongPassword } from "./cipher.ts";

const HEADER_SIZE = 12;

const CRC_STEP = /* @__PURE__ */ Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = crc >>> 1 ^ 0xedb88320 & -(crc & 1);
  return crc;
});

/** Runs the cipher over `input`, and advances `keys`. */
function crypt(keys: Int32Array, input: Uint8Array, encrypting: boolean): Bytes {
  const output = new Uint8Array(input.length);
  let key0 = keys[0], key1 = keys[1], key2 = keys[2];
  for (let i = 0; i < input.length; i++) {
    const low = key2 & 0xffff | 2;
    const byte = output[i] = input[i] ^ Math.imul(low, low ^ 1) >>> 8 & 0xff;
    key0 = key0 >>> 8 ^ CRC_STEP[(key0 ^ (encrypting ? input[i] : byte)) & 0xff];
    key1 = Math.imul(key1 + (key0 & 0xff) | 0, 134775813) + 1 | 0;
    key2 = key2 >>> 8 ^ CRC_STEP[(key2 ^ key1 >>> 24) & 0xff];
  }
  keys[0] = key0;
  keys[1] = key1;
  keys[2] = key2;
  return output;
}

function keysFor(password: Uint8Array): Int32Array {
  const keys = Int32Array.of(0x12345678, 0x23456789, 0x34567890);
  crypt(keys, password, true);
  return keys;
}

/** `check` is the header's expected last byte. One wrong password in 256 gets past it, and yields noise. */
export async function* decrypt(
  input: AsyncIterable<Uint8Array>,
  password: Uint8Array,
  check: number,
): AsyncIterable<Bytes> {
  const keys = keysFor(password);
  let checked = false;
  for await (const piece of headerThenPieces(input, HEADER_SIZE)) {
    const plain = crypt(keys, piece, false);
    if (checked) yield plain;
    else if (plain[HEADER_SIZE - 1] === check) checked = true;
    else throw wrongPassword();
  }
}

export function createEncryptor(password: Uint8Array, check: number): Encryptor {
  const keys = keysFor(password);
  const header = crypto.getRandomValues(new Uint8Array(HEADER_SIZE));
  header[HEADER_SIZE - 1] = check;
  return {
    header: crypt(keys, header, true),
    update: (plain) => crypt(keys, plain, true),
    finish: () => EMPTY,
  };
}
