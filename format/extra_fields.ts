// Extra fields (APPNOTE 4.5): a list of id, length and data.
import { type Bytes, concat, u16 } from "./bytes.ts";
import { AES, AES_FIELD, ALIGNMENT_FIELD } from "./constants.ts";

/** One extra field of an entry's header. */
export interface ExtraField {
  /** The header ID, such as `0x5455` for the extended timestamp. */
  id: number;
  /** The bytes after the ID and the length. */
  data: Uint8Array;
}

/** Where a header's extra fields are: in `bytes`, from `extraAt` up to `commentAt`. */
export interface ExtraSpan {
  bytes: Uint8Array;
  extraAt: number;
  commentAt: number;
}

/** Where the field at `at` ends; 0 if it is cut short, as the padding that Android's zipalign adds is. */
function fieldEnd({ bytes, commentAt }: ExtraSpan, at: number): number {
  if (at + 4 > commentAt) return 0;
  const end = at + 4 + u16(bytes, at + 2);
  return end > commentAt ? 0 : end;
}

/** The data of the first field with this id, as a view. */
export function findField(header: ExtraSpan, id: number): Uint8Array | undefined {
  for (let at = header.extraAt, end; (end = fieldEnd(header, at)); at = end) {
    if (u16(header.bytes, at) === id) return header.bytes.subarray(at + 4, end);
  }
}

/** A whole field, with its id and length. */
export function makeField(id: number, data: Uint8Array): Bytes {
  return concat([Uint8Array.of(id, id >> 8, data.length, data.length >> 8), data]);
}

/** The first field with this id, whole. */
export function copyField(header: ExtraSpan, id: number): Bytes | undefined {
  const data = findField(header, id);
  return data && makeField(id, data);
}

export function listFields(header: ExtraSpan): ExtraField[] {
  const fields = [];
  for (let at = header.extraAt, end; (end = fieldEnd(header, at)); at = end) {
    fields.push({ id: u16(header.bytes, at), data: header.bytes.slice(at + 4, end) });
  }
  return fields;
}

/** WinZip's AES field. Version 2 (AE-2) stores no CRC. Strength 1, 2 or 3 is 128, 192 or 256 bits. */
interface AesField {
  version: number;
  strength: number;
  method: number;
}

export function readAesField(header: ExtraSpan & { method: number }): AesField | undefined {
  const field = header.method === AES ? findField(header, AES_FIELD) : undefined;
  if (field && field.length >= 7) {
    return { version: u16(field, 0), strength: field[4], method: u16(field, 5) };
  }
}

/** A whole AE-2 field, with its id and length. */
export function makeAesField(strength: number, method: number): Bytes {
  return Uint8Array.of(AES_FIELD, AES_FIELD >> 8, 7, 0, 2, 0, 0x41, 0x45, strength, method, 0);
}

/** The compression method, also where encryption hides it. */
export function methodOf(header: ExtraSpan & { method: number }): number {
  return readAesField(header)?.method ?? header.method;
}

// Android's alignment field, which pads a local header so that stored data can be mapped into memory.

/** The largest power of two whose padding fits among the extra fields. */
export const MAX_ALIGNMENT = 32768;
/** The id, the length and the alignment itself. */
const LEAST_FIELD_LENGTH = 6;

/** The field that moves data which would start at `dataAt` to a multiple of `alignment`. */
export function makeAlignmentField(dataAt: number, alignment: number): Bytes {
  const paddingLength = (alignment - (dataAt + LEAST_FIELD_LENGTH) % alignment) % alignment;
  const data = new Uint8Array(2 + paddingLength);
  data.set([alignment, alignment >> 8]);
  return makeField(ALIGNMENT_FIELD, data);
}

/** The alignment that a local header states, if it states one. */
export function statedAlignment(local: ExtraSpan): number | undefined {
  const field = findField(local, ALIGNMENT_FIELD);
  const alignment = field && field.length >= 2 ? u16(field, 0) : 0;
  return alignment > 0 && alignment <= MAX_ALIGNMENT ? alignment : undefined;
}
