// The bar at the foot of the page: one save at a time, with its progress, Cancel button and outcome.
import { download } from "@zipgo/zip/browser";
import { byId } from "./dom.ts";
import { byteSize, explain } from "./text.ts";

/** What to save. `stream` is called when saving starts. */
interface Content {
  stream(report: (loaded: number) => void): ReadableStream<Uint8Array>;
  /** The size of what is saved, or else the total of what `stream` reports. */
  size: number;
  reportsProgress?: boolean;
}

const PROGRESS_INTERVAL_MS = 100;

const panel = byId("transfer");
const bar = byId<HTMLProgressElement>("transfer-progress");
const button = byId("transfer-button");
let running: AbortController | undefined;
let focusedBeforeSave: HTMLElement | null = null;

export function showStatus(title: string, detail: string, { failed = false } = {}): void {
  panel.hidden = false;
  panel.classList.toggle("failed", failed);
  byId("transfer-title").textContent = title;
  byId("transfer-detail").textContent = detail;
  bar.hidden = !running;
  button.textContent = running ? "Cancel" : "Dismiss";
}

/** Resolves to the error shown, if any. */
export async function save(name: string, content: Content): Promise<unknown> {
  if (running) return button.focus();
  running = new AbortController();
  const { signal } = running;
  focusedBeforeSave = document.activeElement as HTMLElement;
  const report = progressReporter(content.size, signal);
  const stream = () => {
    showStatus(`Saving ${name}`, "Starting…");
    bar.removeAttribute("value");
    button.focus();
    return content.stream(report);
  };
  try {
    await download({ stream }, name, {
      signal,
      onProgress({ loaded }) {
        if (!content.reportsProgress) report(loaded);
      },
    });
    running = undefined;
    showStatus(`Saved ${name}`, "");
  } catch (error) {
    running = undefined;
    if (signal.aborted) return showStatus("Cancelled", "Nothing was saved.");
    const dialogDismissed = (error as Error).name === "AbortError";
    if (dialogDismissed) return hidePanel();
    showStatus(`Cannot save ${name}`, explain(error).detail, { failed: true });
    return error;
  }
}

function hidePanel(): void {
  panel.hidden = true;
  focusedBeforeSave?.focus();
}

function progressReporter(total: number, signal: AbortSignal): (loaded: number) => void {
  let lastShown = -Infinity;
  return (loaded) => {
    if (!running || signal.aborted || !total || !loaded) return;
    const isTooSoon = loaded < total && performance.now() - lastShown < PROGRESS_INTERVAL_MS;
    if (isTooSoon) return;
    lastShown = performance.now();
    bar.value = loaded / total;
    byId("transfer-detail").textContent = `${byteSize(loaded)} of ${byteSize(total)}`;
  };
}

button.onclick = ({ detail: clicks }) => {
  // This button appears where the second click of a double click on Save can land.
  if (clicks > 1) return;
  if (running) return running.abort();
  hidePanel();
};
panel.onkeydown = ({ key }) => {
  if (key === "Escape") button.click();
};
addEventListener("beforeunload", (event) => {
  if (running) event.preventDefault();
});
