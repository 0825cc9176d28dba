// Numbers and names, as a terminal should show them.
//
// The rest of this folder builds on these: listing.ts formats entries, and progress.ts draws the bar. password.ts
// reads the keyboard.

/** Controls, and the marks that reorder or break a line. */
const UNPRINTABLE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;

/** Escapes as JSON does, so the result of `JSON.stringify` stays valid. */
export function escapeUnprintable(text: string): string {
  return text.replace(UNPRINTABLE, (char) => "\\u" + char.charCodeAt(0).toString(16).padStart(4, "0"));
}

/** Such as "512 B" or "1.5 MB". */
export function formatSize(bytes: number): string {
  const units = ["B", "kB", "MB", "GB", "TB"];
  let unit = 0;
  // The limits are where rounding would give "1000" and "100.0".
  for (; bytes >= 999.5 && unit < units.length - 1; unit++) bytes /= 1000;
  return `${bytes.toFixed(unit && bytes < 99.95 ? 1 : 0)} ${units[unit]}`;
}

function twoDigits(value: number): string {
  return String(Math.floor(value)).padStart(2, "0");
}

/** Such as "0:07" or "1:02:03". */
export function formatDuration(seconds: number): string {
  const whole = Math.ceil(seconds);
  const minutes = Math.floor(whole / 60);
  const hoursAndMinutes = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${twoDigits(minutes % 60)}`;
  return `${hoursAndMinutes}:${twoDigits(whole % 60)}`;
}

/** On the local clock, to the minute. */
export function formatTime(milliseconds: number): string {
  const date = new Date(milliseconds);
  const day = `${date.getFullYear()}-${twoDigits(date.getMonth() + 1)}-${twoDigits(date.getDate())}`;
  return `${day} ${twoDigits(date.getHours())}:${twoDigits(date.getMinutes())}`;
}

export function formatEntryCount(count: number): string {
  return count === 1 ? "1 entry" : `${count} entries`;
}
