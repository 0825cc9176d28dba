// This folder has two ciphers, winzip_aes.ts and zipcrypto.ts. Each is loaded on first use, and exports the
// same pair: `createEncryptor` for the writer, and `decrypt` for the readers. This file has what they share.
import type { Bytes } from "../format/bytes.ts";
import { DataFault } from "../format/zip_error.ts";

/** Encrypts one entry. Its stored bytes are `header`, each `update` in turn, then `finish`. */
export interface Encryptor {
  /** The salt and password verifier, or ZipCrypto's 12 bytes. */
  header: Bytes;
  /** Returns a new array of the same length. */
  update(plain: Uint8Array): Bytes;
  /** The authentication code, or nothing. */
  finish(): Bytes;
}

const PIECE_SIZE = 256 * 1024;

/** Yields the first `headerSize` bytes as one array, then the rest as views of bounded size. */
export async function* readHeaderThenPieces(
  input: AsyncIterable<Uint8Array>,
  headerSize: number,
): AsyncGenerator<Uint8Array> {
  const header = new Uint8Array(headerSize);
  let filled = 0;
  for await (const chunk of input) {
    let at = Math.min(headerSize - filled, chunk.length);
    if (at > 0) {
      header.set(chunk.subarray(0, at), filled);
      filled += at;
      if (filled === headerSize) yield header;
    }
    for (; at < chunk.length; at += PIECE_SIZE) yield chunk.subarray(at, at + PIECE_SIZE);
  }
  if (filled < headerSize) {
    throw new DataFault("corrupt", `the encryption header has ${filled} of its ${headerSize} bytes`);
  }
}

export function wrongPasswordFault(): DataFault {
  return new DataFault("wrong-password", "the password is wrong");
}
