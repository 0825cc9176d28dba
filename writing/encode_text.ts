import { asBytes, EMPTY } from "../format/bytes.ts";
import { MAX_16 } from "../format/constants.ts";
import { checkValue, usageError } from "../format/options.ts";

/** V8 makes arrays up to this long on its heap, far faster than `TextEncoder` makes any. */
const SHORT_TEXT = 64;

let encoder: TextEncoder | undefined;

/** The text as UTF-8. */
export function encodeText(text: string): Uint8Array {
  if (text.length <= SHORT_TEXT) {
    const bytes = new Uint8Array(text.length);
    let allBits = 0;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      bytes[i] = code;
      allBits |= code;
    }
    const isAscii = allBits < 128;
    if (isAscii) return bytes;
  }
  encoder ??= new TextEncoder();
  return encoder.encode(text);
}

/** The bytes of a string, a buffer or a view. Any other value gives `undefined`. */
export function toBytes(value: unknown): Uint8Array | undefined {
  return typeof value === "string" ? encodeText(value) : asBytes(value);
}

/** Encodes a name or a comment, which must fit a field with a 16-bit length. */
export function encodeHeaderText(action: string, what: string, text: string | undefined): Uint8Array {
  if (text === undefined || text === "") return EMPTY;
  if (typeof text !== "string") throw usageError(action, `${what} must be a string`);
  const bytes = encodeText(text);
  checkValue(action, `the length of the ${what}`, bytes.length, { least: 0, most: MAX_16 });
  return bytes;
}
