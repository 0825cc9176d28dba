// The page of the tests of `download`. All that it defines is global, for code that a test evaluates there.
import { edit, open, plan, read, write, zipResponse } from "@zipgo/zip";
import { download, removeStaleDownloads } from "@zipgo/zip/browser";
import { stalled } from "../archives.ts";
import { chunked, noise, tick } from "../data.ts";

/** The paths of all files in OPFS, if there is one. */
async function stored() {
  const list = async (handle, path) =>
    handle.kind === "file"
      ? [path]
      : (await Array.fromAsync(handle, ([name, child]) => list(child, `${path}/${name}`))).flat();
  const root = await navigator.storage?.getDirectory().catch(() => {});
  return root ? list(root, "") : [];
}

/** How a promise fails, as text. */
const failure = (promise) =>
  promise.then(() => "no failure", (error) => {
    if (typeof error === "string") return error;
    return `${error.name === "ZipError" ? error.code : error.name}: ${error.message}`;
  });

const pickedHandle = async () =>
  (await navigator.storage.getDirectory()).getFileHandle("picked", { create: true });

/** Puts content at "/picked" in OPFS, and gives the `File`, which like a user's cannot be read once that changes. */
async function plantPicked(content) {
  const handle = await pickedHandle();
  await new Response(content).body.pipeTo(await handle.createWritable());
  return handle.getFile();
}

/** No headless browser can show the save dialog. This one picks "/picked", and empties it as the real one does. */
function useDialog(answer = () => {}) {
  const asked = [];
  globalThis.showSaveFilePicker = async ({ suggestedName }) => {
    asked.push(suggestedName);
    await answer();
    await plantPicked("");
    return pickedHandle();
  };
  return asked;
}

/** Gives a dialog's file this sink. */
function useSink(sink) {
  globalThis.showSaveFilePicker = () => Promise.resolve({ createWritable: () => new WritableStream(sink) });
}

globalThis.showSaveFilePicker = undefined;

const strayErrors = [];
addEventListener("unhandledrejection", ({ reason }) => strayErrors.push(String(reason)));

Object.assign(globalThis, { download, edit, open, plan, read, removeStaleDownloads, write, zipResponse });
Object.assign(globalThis, { chunked, noise, stalled, tick });
Object.assign(globalThis, { failure, pickedHandle, plantPicked, stored, strayErrors, useDialog, useSink });
