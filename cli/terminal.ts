// Numbers, names and progress, as a terminal should show them.

/** Controls, and the marks that reorder or break a line. */
const UNPRINTABLE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;

/** Escapes as JSON does, so the result of `JSON.stringify` stays valid. */
export function escapeUnprintable(text: string): string {
  return text.replace(UNPRINTABLE, (char) => "\\u" + char.charCodeAt(0).toString(16).padStart(4, "0"));
}

/** Whole lines, each after `indent`. An empty comment has none. */
export function formatComment(comment: string, indent = ""): string {
  const lines = comment ? comment.replace(/\r?\n$/, "").split(/\r?\n/) : [];
  return lines.map((line) => `${indent}${line.split("\t").map(escapeUnprintable).join("\t")}\n`).join("");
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
function formatDuration(seconds: number): string {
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

const REDRAW_MS = 100;
/** The rate is taken over about this long. */
const RATE_PERIOD_MS = 5000;
const MIN_BAR_LENGTH = 5;
const MAX_BAR_LENGTH = 30;
const DEFAULT_COLUMNS = 80;
const ERASE_TO_END_OF_LINE = "\x1b[K";

/** Where a bar is drawn. */
interface Screen {
  columns?: number;
  write(text: string): unknown;
}

/** A bar on one line of a terminal, with rate and time left. With no screen, it only counts. */
export class Progress {
  loaded = 0;
  #screen: Screen | undefined;
  #total: number | undefined;
  #samples: { time: number; loaded: number }[] = [];
  #nextDrawTime = 0;
  #isDrawn = false;

  /** `total` is unknown for a pipe. */
  show(screen: Screen, total: number | undefined): void {
    this.#screen = screen;
    this.#total = total;
  }

  update(loaded: number): void {
    this.loaded = loaded;
    if (!this.#screen) return;
    const time = performance.now();
    if (time < this.#nextDrawTime) return;
    this.#nextDrawTime = time + REDRAW_MS;
    const rate = this.#measureRate(time, loaded);
    // The last column stays empty, since a line that wrapped could not be drawn over.
    const width = (this.#screen.columns || DEFAULT_COLUMNS) - 1;
    this.#screen.write(`\r${formatProgress(loaded, this.#total, rate, width)}${ERASE_TO_END_OF_LINE}`);
    this.#isDrawn = true;
  }

  /** Makes room for other text. The next update draws the bar again. */
  clear(): void {
    if (this.#isDrawn) this.#screen!.write(`\r${ERASE_TO_END_OF_LINE}`);
    this.#isDrawn = false;
  }

  /** Adds a sample, and returns the recent bytes per second. The first sample gives 0. */
  #measureRate(time: number, loaded: number): number {
    const samples = this.#samples;
    samples.push({ time, loaded });
    while (samples.length > 2 && time - samples[0].time > RATE_PERIOD_MS) samples.shift();
    const [oldest] = samples;
    return (loaded - oldest.loaded) / (time - oldest.time) * 1000 || 0;
  }
}

export function formatProgress(
  loaded: number,
  total: number | undefined,
  rate: number,
  width: number,
): string {
  const speed = (rate ? `${formatSize(rate)}/s` : "").padStart(9);
  if (!total) return `${formatSize(loaded).padStart(7)}  ${speed}`.slice(0, width);
  const share = Math.min(loaded / total, 1);
  const left = rate ? `${formatDuration((1 - share) * total / rate)} left` : "";
  const amount = `${formatSize(loaded).padStart(7)} of ${formatSize(total)}`;
  const text = `${String(Math.floor(share * 100)).padStart(3)}%  ${amount}  ${speed}  ${left.padEnd(12)}`;
  const barLength = Math.min(width - text.length - "[] ".length, MAX_BAR_LENGTH);
  if (barLength < MIN_BAR_LENGTH) return text.slice(0, width);
  return `[${"#".repeat(Math.floor(share * barLength)).padEnd(barLength, "-")}] ${text}`;
}

/** The size of all the entries' content. An entry without a size, such as a folder on disk, counts as 0. */
export function totalSize(entries: readonly { size?: number }[]): number {
  return entries.reduce((sum, entry) => sum + (entry.size ?? 0), 0);
}
