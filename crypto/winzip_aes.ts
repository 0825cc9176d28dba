// WinZip AES, AE-1 and AE-2 alike. An entry's stored bytes are a salt, a 2-byte password verifier,
// the data in AES-CTR, and the first 10 bytes of an HMAC-SHA-1 of that ciphertext.
import { unsafe as aes } from "@noble/ciphers/aes.js";
import { equalBytes } from "@noble/ciphers/utils.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha1 } from "@noble/hashes/legacy.js";
import { type Bytes, concat, EMPTY } from "../format/bytes.ts";
import { DataFault } from "../format/zip_error.ts";
import { type Encryptor, readHeaderThenPieces, wrongPasswordFault } from "./cipher.ts";

const BLOCK_SIZE = 16;
/** One wrong password in 65,536 passes the verifier, and then fails as altered data does. */
const VERIFIER_SIZE = 2;
/** The authentication code follows the data. */
export const AUTH_CODE_SIZE = 10;

function saltSize(strength: number): number {
  if (strength === 1 || strength === 2 || strength === 3) return 4 + 4 * strength;
  throw new DataFault("unsupported", `AES strength ${strength} is not 1, 2 or 3 (128, 192 or 256 bits)`);
}

/** The length of the salt and the verifier, which come before the data. */
export function headerSizeOf(strength: number): number {
  return saltSize(strength) + VERIFIER_SIZE;
}

async function deriveKeys(password: Uint8Array, salt: Bytes, length: number): Promise<Uint8Array> {
  // The format fixes this. It is too few to slow down guessing, so only a long password protects an entry.
  const iterations = 1000;
  try {
    const key = await crypto.subtle.importKey("raw", new Uint8Array(password), "PBKDF2", false, [
      "deriveBits",
    ]);
    const algorithm = { name: "PBKDF2", hash: "SHA-1", salt, iterations };
    return new Uint8Array(await crypto.subtle.deriveBits(algorithm, key, 8 * length));
  } catch {
    // Pages on plain http have no `crypto.subtle`, and some runtimes refuse an empty password.
    const { pbkdf2 } = await import("@noble/hashes/pbkdf2.js");
    return pbkdf2(sha1, password, salt, { c: iterations, dkLen: length });
  }
}

/**
 * Returns a new array: `input` XORed with the key stream from byte `position` on. The counter is
 * little-endian and starts at 1. noble's `ctr32` is its one mode that counts that way, and is faster than
 * ECB over counters, but it wraps at 2^32 blocks (64 GiB), so the carry is made here.
 */
export function applyKeyStream(roundKeys: Uint32Array, position: number, input: Uint8Array): Bytes {
  const skip = position % BLOCK_SIZE;
  const bytes = new Uint8Array(skip + input.length);
  bytes.set(input, skip);
  const counter = new Uint8Array(BLOCK_SIZE);
  for (let at = 0; at < bytes.length;) {
    const block = (position - skip + at) / BLOCK_SIZE + 1;
    let rest = block;
    for (let i = 0; i < 8; i++) {
      counter[i] = rest % 256;
      rest = Math.floor(rest / 256);
    }
    const blocksUntilWrap = 2 ** 32 - block % 2 ** 32;
    const run = bytes.subarray(at, Math.min(bytes.length, at + blocksUntilWrap * BLOCK_SIZE));
    aes.ctr32(roundKeys, true, counter, run, run);
    at += run.length;
  }
  // A copy, since a view would leave raw key stream in the buffer before it.
  return skip ? bytes.slice(skip) : bytes;
}

/** The key stream and the HMAC of one entry. */
interface EntryCipher {
  verifier: Uint8Array;
  /** Encrypts or decrypts the next bytes: in CTR mode they are the same operation. */
  crypt(input: Uint8Array): Bytes;
  authenticate(ciphertext: Uint8Array): void;
  authCode(): Bytes;
}

async function createEntryCipher(password: Uint8Array, salt: Bytes): Promise<EntryCipher> {
  const keySize = 2 * salt.length;
  const keys = await deriveKeys(password, salt, 2 * keySize + VERIFIER_SIZE);
  const roundKeys = aes.expandKeyLE(keys.subarray(0, keySize));
  const mac = hmac.create(sha1, keys.subarray(keySize, 2 * keySize));
  let position = 0;
  return {
    verifier: keys.subarray(2 * keySize),
    crypt(input) {
      const output = applyKeyStream(roundKeys, position, input);
      position += input.length;
      return output;
    },
    authenticate(ciphertext) {
      mac.update(ciphertext);
    },
    authCode: () => mac.digest().slice(0, AUTH_CODE_SIZE),
  };
}

/** What is yielded is authentic only once the iteration has ended without an error. */
export async function* decrypt(
  input: AsyncIterable<Uint8Array>,
  password: Uint8Array,
  strength: number,
): AsyncIterable<Bytes> {
  let cipher: EntryCipher | undefined;
  // The latest 10 bytes may turn out to be the authentication code, so at least that many are held back.
  let heldBack = EMPTY;
  for await (const piece of readHeaderThenPieces(input, headerSizeOf(strength))) {
    if (!cipher) {
      cipher = await createEntryCipher(password, piece.slice(0, -VERIFIER_SIZE));
      if (!equalBytes(cipher.verifier, piece.subarray(-VERIFIER_SIZE))) throw wrongPasswordFault();
      continue;
    }
    const bytes = concat([heldBack, piece]);
    // Whole blocks keep the cipher on its fast path.
    const readySize = Math.max(0, bytes.length - AUTH_CODE_SIZE) & -BLOCK_SIZE;
    heldBack = bytes.slice(readySize);
    if (!readySize) continue;
    cipher.authenticate(bytes.subarray(0, readySize));
    yield cipher.crypt(bytes.subarray(0, readySize));
  }
  if (!cipher || heldBack.length < AUTH_CODE_SIZE) {
    throw new DataFault(
      "corrupt",
      `the AES authentication code has ${heldBack.length} of its ${AUTH_CODE_SIZE} bytes`,
    );
  }
  const last = heldBack.subarray(0, -AUTH_CODE_SIZE);
  cipher.authenticate(last);
  if (!equalBytes(cipher.authCode(), heldBack.subarray(-AUTH_CODE_SIZE))) {
    throw new DataFault(
      "checksum",
      "the AES authentication code does not match: the data is damaged or altered, or the password is wrong",
    );
  }
  if (last.length) yield cipher.crypt(last);
}

/** Decrypts the bytes at any position of an entry's data. It checks nothing, so the entry must be known to be authentic. */
export async function createRangeDecryptor(
  password: Uint8Array,
  header: Uint8Array,
): Promise<(position: number, ciphertext: Uint8Array) => Bytes> {
  const salt = header.slice(0, -VERIFIER_SIZE);
  const roundKeys = aes.expandKeyLE(await deriveKeys(password, salt, 2 * salt.length));
  return (position, ciphertext) => applyKeyStream(roundKeys, position, ciphertext);
}

/** `strength` is 1, 2 or 3, as in the 0x9901 extra field. Each call draws a new salt. */
export async function createEncryptor(password: Uint8Array, strength: number): Promise<Encryptor> {
  const salt = crypto.getRandomValues(new Uint8Array(saltSize(strength)));
  const cipher = await createEntryCipher(password, salt);
  return {
    header: concat([salt, cipher.verifier]),
    update(plain) {
      const ciphertext = cipher.crypt(plain);
      cipher.authenticate(ciphertext);
      return ciphertext;
    },
    finish: cipher.authCode,
  };
}
