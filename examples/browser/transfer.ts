// The bar at the foot of the page: one save at a time, with its progress, Cancel button and outcome.
import { download, pickFile, writeFile } from "./disk.ts";
import { byId } from "./dom.ts";
import { byteSize, explain } from "./text.ts";

type MakeStream = (report: (loaded: number) => void, signal: AbortSignal) => ReadableStream<Uint8Array>;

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

/** Saves the stream, whose progress is reported out of `total` bytes. Resolves to the error shown, if any. */
export async function save(name: string, total: number, makeStream: MakeStream): Promise<unknown> {
  if (running) return button.focus();
  running = new AbortController();
  const { signal } = running;
  focusedBeforeSave = document.activeElement as HTMLElement;
  let started = false;
  try {
    const handle = await pickFile(name);
    started = true;
    name = handle?.name ?? name;
    showStatus(`Saving ${name}`, "Starting…");
    bar.removeAttribute("value");
    button.focus();
    const openStream = () => makeStream(progressReporter(total, signal), signal);
    await (handle ? writeFile(handle, openStream, signal) : download(name, openStream, signal));
    running = undefined;
    showStatus(handle ? `Saved ${name}` : `Sent ${name} to your downloads`, "");
  } catch (error) {
    running = undefined;
    if (signal.aborted) return showStatus("Cancelled", "Nothing was saved.");
    const dialogDismissed = !started && (error as Error).name === "AbortError";
    if (dialogDismissed) return;
    showStatus(`Cannot save ${name}`, explain(error).detail, { failed: true });
    return error;
  }
}

function progressReporter(total: number, signal: AbortSignal): (loaded: number) => void {
  let lastShown = -Infinity;
  return (loaded) => {
    if (!running || signal.aborted || !total) return;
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
  panel.hidden = true;
  focusedBeforeSave?.focus();
};
panel.onkeydown = ({ key }) => {
  if (key === "Escape") button.click();
};
addEventListener("beforeunload", (event) => {
  if (running) event.preventDefault();
});
