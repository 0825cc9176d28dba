// Modification times: MS-DOS (APPNOTE 4.4.6), NTFS (4.5.5), and the Unix fields of PKWARE and Info-ZIP.
import { type ByteBuilder, type Bytes, concat, EMPTY, u16, u32 } from "./bytes.ts";
import { NTFS_FIELD, OLD_UNIX_FIELD, PKWARE_UNIX_FIELD, TIMESTAMP_FIELD } from "./constants.ts";
import { type ExtraSpan, findField, makeField } from "./extra_fields.ts";

/** NTFS counts 100 ns ticks from 1601, this many seconds before 1970. */
const NTFS_EPOCH = 11644473600;
/** 1980-01-01 00:00:00 and 2107-12-31 23:59:58, the ends of the DOS range. */
export const FIRST_DOS_TIME = 0x00210000;
const LAST_DOS_TIME = 0xff9fbf7d;

/** The DOS form of an instant, on the local clock (as other tools expect) or in UTC. */
export function toDosTime(milliseconds: number, utc: boolean): number {
  const date = new Date(milliseconds);
  if (!utc) date.setTime(milliseconds - date.getTimezoneOffset() * 60000);
  const years = date.getUTCFullYear() - 1980;
  if (!(years >= 0 && years <= 127)) return milliseconds < 1e12 ? FIRST_DOS_TIME : LAST_DOS_TIME;
  return (years << 25 | date.getUTCMonth() + 1 << 21 | date.getUTCDate() << 16 |
    date.getUTCHours() << 11 | date.getUTCMinutes() << 5 | date.getUTCSeconds() >> 1) >>> 0;
}

/** The most exact time that a header holds, in milliseconds. */
export function readTime(header: ExtraSpan & { dosTime: number }): number {
  const ntfs = findNtfsTimes(header);
  if (ntfs) {
    const ticks = BigInt(u32(ntfs, 12)) << 32n | BigInt(u32(ntfs, 8));
    return Number(ticks / 10000n) - NTFS_EPOCH * 1000;
  }
  const time = header.dosTime;
  const year = 1980 + (time >>> 25);
  const seconds = readUnixTime(header);
  // The 32 bits are signed by the specification and unsigned by habit; the DOS year tells which.
  if (seconds !== undefined) return (year < 2038 ? seconds | 0 : seconds) * 1000;
  const month = time >> 21 & 15 || 1;
  const day = time >> 16 & 31 || 1;
  return new Date(year, month - 1, day, time >> 11 & 31, time >> 5 & 63, (time & 31) * 2).getTime();
}

function findNtfsTimes(header: ExtraSpan): Uint8Array | undefined {
  const ntfs = findField(header, NTFS_FIELD);
  if (!ntfs || ntfs.length < 16) return;
  const holdsTimes = u16(ntfs, 4) === 1;
  const isSet = u32(ntfs, 12) !== 0;
  return holdsTimes && isSet ? ntfs : undefined;
}

/**
 * The fields that hold a header's exact time, if it has any, in a form that suits both headers. The Unix fields
 * differ between the two in what follows the time, so that is left out.
 */
export function copyTimeFields(header: ExtraSpan): Bytes | undefined {
  const seconds = readUnixTime(header);
  const ntfs = findNtfsTimes(header);
  if (seconds === undefined && !ntfs) return;
  const stamp = seconds === undefined
    ? EMPTY
    : makeField(TIMESTAMP_FIELD, Uint8Array.of(1, seconds, seconds >> 8, seconds >> 16, seconds >> 24));
  return concat([stamp, ntfs ? makeField(NTFS_FIELD, ntfs) : EMPTY]);
}

function readUnixTime(header: ExtraSpan): number | undefined {
  const stamp = findField(header, TIMESTAMP_FIELD);
  if (stamp && stamp.length >= 5 && stamp[0] & 1) return u32(stamp, 1);
  const old = findField(header, OLD_UNIX_FIELD) ?? findField(header, PKWARE_UNIX_FIELD);
  if (old && old.length >= 8) return u32(old, 4);
}

const fitsTimestamp = (seconds: number): boolean => seconds >= -(2 ** 31) && seconds < 2 ** 32;
/** Readers disagree on the timestamp's sign, so outside 1970–2038 the NTFS field settles it. */
const needsNtfs = (seconds: number): boolean => seconds < 0 || seconds >= 2 ** 31;

export function timeFieldsLength(seconds: number | undefined): number {
  if (seconds === undefined) return 0;
  return (fitsTimestamp(seconds) ? 9 : 0) + (needsNtfs(seconds) ? 36 : 0);
}

export function writeTimeFields(out: ByteBuilder, seconds: number | undefined): void {
  if (seconds === undefined) return;
  if (fitsTimestamp(seconds)) out.u16(TIMESTAMP_FIELD).u16(5).u8(1).u32(seconds);
  if (!needsNtfs(seconds)) return;
  // A tick count near zero reads as "not set", so the range is kept to 1602 through 30000.
  const ticks = BigInt(Math.min(Math.max(seconds + NTFS_EPOCH, 31536000), 8.96e11)) * 10000000n;
  out.u16(NTFS_FIELD).u16(32).u32(0).u16(1).u16(24);
  // Modified, accessed, created.
  for (let i = 0; i < 3; i++) out.u32(Number(ticks & 0xffffffffn)).u32(Number(ticks >> 32n));
}
