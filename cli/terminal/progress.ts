import { durationText, sizeText } from "./text.ts";

const REDRAW_MS = 100;
/** The rate is taken over about this long. */
const WINDOW_MS = 5000;
const MAX_BAR = 30;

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
  #due = 0;
  #drawn = false;

  /** `total` is unknown for a pipe. */
  show(screen: Screen, total: number | undefined): void {
    this.#screen = screen;
    this.#total = total;
  }

  update(loaded: number): void {
    this.loaded = loaded;
    if (!this.#screen) return;
    const time = performance.now();
    if (time < this.#due) return;
    this.#due = time + REDRAW_MS;
    this.#samples.push({ time, loaded });
    while (this.#samples.length > 2 && time - this.#samples[0].time > WINDOW_MS) this.#samples.shift();
    const [first] = this.#samples;
    const rate = (loaded - first.loaded) / (time - first.time) * 1000 || 0;
    // A line that wrapped could not be drawn over.
    this.#screen.write(
      `\r${progressLine(loaded, this.#total, rate, (this.#screen.columns || 80) - 1)}\x1b[K`,
    );
    this.#drawn = true;
  }

  /** Makes room for other text. The next update draws the bar again. */
  clear(): void {
    if (this.#drawn) this.#screen!.write("\r\x1b[K");
    this.#drawn = false;
  }
}

export function progressLine(loaded: number, total: number | undefined, rate: number, width: number): string {
  const speed = (rate ? `${sizeText(rate)}/s` : "").padStart(9);
  if (!total) return `${sizeText(loaded).padStart(7)}  ${speed}`.slice(0, width);
  const share = Math.min(loaded / total, 1);
  const left = rate ? `${durationText((1 - share) * total / rate)} left` : "";
  const amount = `${sizeText(loaded).padStart(7)} of ${sizeText(total)}`;
  const text = `${String(Math.floor(share * 100)).padStart(3)}%  ${amount}  ${speed}  ${left.padEnd(12)}`;
  const length = Math.min(width - text.length - 3, MAX_BAR);
  if (length < 5) return text.slice(0, width);
  return `[${"#".repeat(Math.floor(share * length)).padEnd(length, "-")}] ${text}`;
}
