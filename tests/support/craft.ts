// @ts-nocheck: tests carry no type annotations.
// Builds and takes apart archives by hand, with none of the library's code, so that tests can make what our
// writer never would and can judge what it does write.
import pako from "pako";
import { encode, join } from "./data.ts";

const TABLE = Array.from({ length: 256 }, (_, value) => {
  for (let bit = 0; bit < 8; bit++) value = value & 1 ? 0xedb88320 ^ value >>> 1 : value >>> 1;
  return value;
});

export function crcOf(bytes) {
  return ~bytes.reduce((crc, byte) => TABLE[(crc ^ byte) & 255] ^ crc >>> 8, -1) >>> 0;
}

/** Little-endian numbers: `le("2 4", 1, 2)` is a 16-bit 1 and a 32-bit 2. */
export function le(widths, ...values) {
  return Uint8Array.from(
    widths.split(" ").flatMap((width, i) =>
      Array.from({ length: +width }, (_, k) => Number(BigInt(values[i]) >> BigInt(8 * k) & 255n))
    ),
  );
}

export const bytesOf = (value = "") => typeof value === "string" ? encode(value) : value;
export const field = (id, ...parts) => join([le("2 2", id, join(parts).length), ...parts]);
export const hex = (text) => Uint8Array.from(text.match(/\w\w/g), (pair) => parseInt(pair, 16));
/** A Unicode Path field, or with `id` a Unicode Comment field, for the bytes `stored`. */
export const unicodeField = (stored, text, id = 0x7075) =>
  field(id, le("1 4", 1, crcOf(bytesOf(stored))), encode(text));
const FULL = 0xffffffff;

function settle(spec) {
  const data = bytesOf(spec.data);
  const stored = spec.stored ?? (spec.method === 8 ? pako.deflateRaw(data) : data);
  const flags = (spec.flags ?? 0) | (spec.descriptor ? 8 : 0);
  const sums = { crc: crcOf(data), size: data.length, compressedSize: stored.length };
  return { method: 0, time: 0x58210000, madeBy: 0x31e, attributes: 0, ...sums, ...spec, stored, flags };
}

function shared(entry, extra) {
  const { flags, method, time, crc, compressedSize, size, name } = entry;
  const lengths = [bytesOf(name).length, extra.length];
  return le("2 2 2 4 4 4 4 2 2", 20, flags, method, time, crc, compressedSize, size, ...lengths);
}

/** An entry's local header, data and descriptor. `local` overrides fields of the header alone. */
export function localRecord(spec) {
  const entry = settle(spec);
  const { descriptor, crc, size, compressedSize } = entry;
  const local = { ...entry, ...descriptor && { crc: 0, size: 0, compressedSize: 0 }, ...entry.local };
  const wide = local.zip64 ? field(1, le("8 8", local.size, local.compressedSize)) : bytesOf();
  if (local.zip64) Object.assign(local, { size: FULL, compressedSize: FULL });
  const extra = join([wide, bytesOf(local.extra)]);
  const tail = descriptor
    ? [
      descriptor.signed === false ? bytesOf() : le("4", 0x08074b50),
      le(descriptor.wide ? "4 8 8" : "4 4 4", crc, compressedSize, size),
    ]
    : [];
  return join([le("4", 0x04034b50), shared(local, extra), bytesOf(local.name), extra, entry.stored, ...tail]);
}

/** `central` overrides fields of this header alone. `wide` lists the ones that go into a Zip64 field. */
export function centralRecord(spec, offset) {
  const entry = { offset, ...settle(spec), ...spec.central };
  const wide = [];
  for (const key of entry.wide ?? []) {
    wide.push(le("8", entry[key]));
    entry[key] = FULL;
  }
  const extra = join([wide.length ? field(1, ...wide) : bytesOf(), bytesOf(entry.extra)]);
  const comment = bytesOf(entry.comment);
  return join([
    le("4 2", 0x02014b50, entry.madeBy),
    shared(entry, extra),
    le("2 2 2 4 4", comment.length, 0, 0, entry.attributes, entry.offset),
    bytesOf(entry.name),
    extra,
    comment,
  ]);
}

export function endRecords({ count, size, offset, comment, zip64, extensible = bytesOf() }) {
  const short = zip64 ? [0xffff, 0xffff, FULL, FULL] : [count, count, size, offset];
  const end = [le("4 2 2 2 2 4 4 2", 0x06054b50, 0, 0, ...short, bytesOf(comment).length), bytesOf(comment)];
  if (!zip64) return join(end);
  return join([
    le("4 8 2 2 4 4 8 8 8 8", 0x06064b50, 44 + extensible.length, 45, 45, 0, 0, count, count, size, offset),
    extensible,
    le("4 4 8 4", 0x07064b50, 0, offset + size, 1),
    ...end,
  ]);
}

/**
 * A whole archive. An entry can be `hidden` from the directory, or `absent` from the data. `prefix` is counted
 * in the offsets if `adjusted`; `block` lies before the directory; `end` overrides the end record's fields.
 */
export function craft(specs, { prefix, adjusted, block, trailer, reverse, ...end } = {}) {
  let offset = adjusted ? bytesOf(prefix).length : 0;
  const locals = [];
  const centrals = [];
  for (const spec of specs) {
    if (!spec.hidden) centrals.push(centralRecord(spec, offset));
    if (spec.absent) continue;
    locals.push(join([localRecord(spec), bytesOf(spec.gap)]));
    offset += locals.at(-1).length;
  }
  const directory = join(reverse ? centrals.reverse() : centrals);
  const summary = { count: centrals.length, size: directory.length, offset: offset + bytesOf(block).length };
  const records = endRecords({ ...summary, ...end });
  return join([bytesOf(prefix), ...locals, bytesOf(block), directory, records, bytesOf(trailer)]);
}

/** An APK signing block. */
export function signingBlock(payload) {
  const size = le("8", payload.length + 36);
  return join([size, le("8 4", payload.length + 4, 0x7109871a), payload, size, encode("APK Sig Block 42")]);
}

/** The fields of the local or central header at `at`. */
export function headerAt(bytes, at) {
  const view = new DataView(bytes.buffer, bytes.byteOffset + at);
  const central = view.getUint32(0, true) === 0x02014b50;
  const u16 = (k) => view.getUint16(k + (central ? 2 : 0), true);
  const u32 = (k) => view.getUint32(k + (central ? 2 : 0), true);
  const extraAt = (central ? 46 : 30) + u16(26);
  const fields = {};
  for (let k = extraAt; k < extraAt + u16(28); k += 4 + view.getUint16(k + 2, true)) {
    fields[view.getUint16(k, true)] = bytes.slice(at + k + 4, at + k + 4 + view.getUint16(k + 2, true));
  }
  const sums = { crc: u32(14), compressedSize: u32(18), size: u32(22) };
  const length = extraAt + u16(28);
  return { version: u16(4), flags: u16(6), method: u16(8), time: u32(10), ...sums, fields, length };
}

export function contains(bytes, signature) {
  const wanted = le("4", signature);
  return bytes.some((_, at) => wanted.every((byte, k) => bytes[at + k] === byte));
}

/** A source of `size` bytes that are zero but for `pieces`, a list of [offset, bytes]. */
export function sparseSource(size, pieces) {
  return {
    size,
    read(offset, length) {
      const bytes = new Uint8Array(length);
      for (const [at, piece] of pieces) {
        const from = Math.max(offset - at, 0);
        if (at < offset + length) {
          bytes.set(piece.subarray(from, offset + length - at), Math.max(at - offset, 0));
        }
      }
      return Promise.resolve(bytes);
    },
  };
}

/** An entry of so many zeros, in zstd blocks of 4 bytes for each 128 KiB. Above 1 MiB, its CRC is wrong unless given. */
export function zstdZeros(name, size, change = {}) {
  const count = size / 131072;
  const blocks = Array.from({ length: count }, (_, i) => le("3 1", 131072 << 3 | 2 | +(i === count - 1), 0));
  const stored = join([le("4 1 1", 0xfd2fb528, 0, 7 << 3), ...blocks]);
  return {
    name,
    method: 93,
    stored,
    size,
    crc: size <= 1 << 20 ? crcOf(new Uint8Array(size)) : 0,
    ...change,
  };
}
