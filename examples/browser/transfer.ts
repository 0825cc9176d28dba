// The bar at the foot of the page: one save at a time, with its progress, Cancel button and outcome.
import { download, pickFile, writeFile } from "./disk.ts";
import { byId } from "./dom.ts";
import { byteSize, explain } from "./text.ts";

type Make = (report: (loaded: number) => void, signal: AbortSignal) => ReadableStream<Uint8Array>;

const panel = byId("transfer");
const bar = byId<HTMLProgressElement>("transfer-progress");
const button = byId("transfer-button");
let running: AbortController | undefined;
let opener: HTMLElement | null = null;

export function tell(title: string, detail: string, failed = false): void {
  panel.hidden = false;
  panel.classList.toggle("failed", failed);
  byId("transfer-title").textContent = title;
  byId("transfer-detail").textContent = detail;
  bar.hidden = !running;
  button.textContent = running ? "Cancel" : "Dismiss";
}

/** Saves what `make` gives, which reports its way towards `total`. Resolves to the error shown, if any. */
export async function save(name: string, total: number, make: Make): Promise<unknown> {
  if (running) return button.focus();
  const { signal } = running = new AbortController();
  opener = document.activeElement as HTMLElement;
  let started = false;
  try {
    const handle = await pickFile(name);
    started = true;
    name = handle?.name ?? name;
    tell(`Saving ${name}`, "Starting…");
    bar.removeAttribute("value");
    button.focus();
    const content = () => make(reporter(total, signal), signal);
    await (handle ? writeFile(handle, content, signal) : download(name, content, signal));
    running = undefined;
    tell(handle ? `Saved ${name}` : `Sent ${name} to your downloads`, "");
  } catch (error) {
    running = undefined;
    if (signal.aborted) return tell("Cancelled", "Nothing was saved.");
    if (!started && (error as Error).name === "AbortError") return;
    tell(`Cannot save ${name}`, explain(error).detail, true);
    return error;
  }
}

function reporter(total: number, signal: AbortSignal): (loaded: number) => void {
  let last = -Infinity;
  return (loaded) => {
    if (!running || signal.aborted || !total || loaded < total && performance.now() - last < 100) return;
    last = performance.now();
    bar.value = loaded / total;
    byId("transfer-detail").textContent = `${byteSize(loaded)} of ${byteSize(total)}`;
  };
}

button.onclick = ({ detail: clicks }) => {
  // This button appears where the second click of a double click on Save can land.
  if (clicks > 1) return;
  if (running) return running.abort();
  panel.hidden = true;
  opener?.focus();
};
panel.onkeydown = ({ key }) => void (key === "Escape" && button.click());
addEventListener("beforeunload", (event) => running && event.preventDefault());
