// Hands a whole file to the browser's downloads.
import { untilAborted } from "../streams/abort.ts";
import { noop } from "../streams/failure.ts";
import type { Job } from "./destination.ts";
import { page } from "./page.ts";

/** Chromium drops all but ten of the downloads that start within a second, and WebKit all but one of a burst. */
const GAP_MS = 200;
/** The browser has taken the Blob long before this. */
const URL_LIFETIME_MS = 60_000;

let nextTurn: Promise<unknown> | undefined;

export async function startDownload(file: Blob, { filename, signal }: Job): Promise<void> {
  const starting = Promise.resolve(nextTurn).then(() => {
    signal?.throwIfAborted();
    clickLink(file, filename);
  });
  nextTurn = starting.then(() => new Promise((resolve) => setTimeout(resolve, GAP_MS)), noop);
  await untilAborted(starting, signal);
}

function clickLink(file: Blob, filename: string): void {
  const link = page().document!.createElement("a");
  // With its own type, HTML or SVG at this URL would run as a page of the origin.
  const url = URL.createObjectURL(file.slice(0, file.size, "application/octet-stream"));
  link.href = url;
  link.download = filename;
  link.click();
  setTimeout(() => URL.revokeObjectURL(url), URL_LIFETIME_MS);
}
