/**
 * Saves an archive, or any other stream, from a page to the user's disk, without holding it in memory.
 *
 * {@linkcode download} uses the browser's save dialog where there is one, and otherwise the downloads folder.
 * Call it straight from a click, since a browser shows the dialog only then.
 *
 * @example Zip the files that the user has picked
 * ```ts ignore
 * import { write } from "@zipgo/zip";
 * import { download } from "@zipgo/zip/browser";
 *
 * const input = document.querySelector("input")!;
 *
 * document.querySelector("button")!.onclick = async () => {
 *   await download(write(input.files!), "files.zip", {
 *     onProgress: ({ loaded }) => console.log(`${loaded} bytes saved`),
 *   });
 * };
 * ```
 *
 * @module
 */
export { download } from "./browser/download.ts";
export { removeStaleDownloads } from "./browser/staging.ts";
export type { DownloadOptions, DownloadProgress, DownloadSource } from "./browser/destination.ts";
