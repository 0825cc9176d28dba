// The bar at the foot of the page: one save at a time, with its progress, Cancel button and outcome.
import { download } from "@zipgo/zip/browser";
import { byId } from "./dom.ts";
import { byteSize } from "./text.ts";

/** What to save. */
interface Content {
  stream(report: (loaded: number) => void): ReadableStream<Uint8Array>;
  /** The size of what is saved, or else the total of what `stream` reports. */
  size: number;
  reportsProgress?: boolean;
  /** Says why it has failed, and what to do. */
  explain(error: unknown): string;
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
}

/** While a save runs, the Save buttons are off. Each is in a fieldset, so that it keeps its own `disabled`. */
function setRunning(controller: AbortController | undefined): void {
  running = controller;
  bar.hidden = !running;
  byId("transfer-hint").hidden = !running;
  button.textContent = running ? "Cancel" : "Dismiss";
  for (const fieldset of document.querySelectorAll("fieldset")) fieldset.disabled = !!running;
}

/** Resolves to the error shown, if any. */
export async function save(name: string, content: Content): Promise<unknown> {
  const controller = new AbortController();
  const { signal } = controller;
  focusedBeforeSave = document.activeElement as HTMLElement;
  setRunning(controller);
  showStatus(`Saving ${name}`, "Starting…");
  bar.removeAttribute("value");
  // With the focus on the button, a second Enter would cancel.
  panel.focus();
  const report = progressReporter(content.size, signal);
  try {
    await download(content.stream(report), name, {
      signal,
      onProgress({ loaded }) {
        if (!content.reportsProgress) report(loaded);
      },
    });
    setRunning(undefined);
    showStatus(`Saved ${name}`, "");
  } catch (error) {
    setRunning(undefined);
    if (signal.aborted) return showStatus("Cancelled", "Nothing was saved.");
    const dialogDismissed = (error as Error).name === "AbortError";
    if (dialogDismissed) return hidePanel();
    showStatus(`Cannot save ${name}`, content.explain(error), { failed: true });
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
panel.onkeydown = (event) => {
  const dismisses = event.key === "Enter" && event.target === panel && !running;
  if (event.key !== "Escape" && !dismisses) return;
  event.preventDefault();
  button.click();
};
addEventListener("beforeunload", (event) => {
  if (running) event.preventDefault();
});
