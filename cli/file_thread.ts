// A thread that makes small files for `zipgo extract`, while the main one inflates the next.
import { concat } from "../format/bytes.ts";
import type { FileThread, NewFile } from "../fs/extraction/new_file.ts";
import { removeQuietly } from "../fs/temporary_file.ts";
import { defaultPoolSize, listenToWorker, moduleUrl, startOwnThread } from "../parallel/runtime.ts";
import type { Batch } from "./file_worker.ts";

// As in parallel/deflate_pool.ts, this makes the worker's module a part of the package.
// deno-lint-ignore no-constant-condition
if (false) import("./file_worker.ts");

/** Answers are seen only when the event loop has a turn, so the thread must have work for longer than that takes. */
const MAX_BATCHES = 12;

/** It gives none if that could not help. One that fails to start, as in a bundle, is just never free. */
export function startFileThread(): FileThread & { close(): void } | undefined {
  if (defaultPoolSize() < 2) return;
  const worker = startOwnThread(moduleUrl("file_worker", import.meta.url));
  const sent: { files: NewFile[]; resolve(results: boolean[]): void }[] = [];
  let isReady = false;
  const giveUp = (): void => {
    isReady = false;
    for (const { files, resolve } of sent.splice(0)) {
      // Any of them may be half-written.
      for (const { location } of files) removeQuietly(location);
      resolve(files.map(() => false));
    }
  };
  // Its first message only says that it has started.
  listenToWorker(worker, (results) => {
    isReady = true;
    sent.shift()?.resolve(results as boolean[]);
  }, giveUp);
  return {
    get isFree() {
      return isReady && sent.length < MAX_BATCHES;
    },
    tryAll: (files) =>
      new Promise((resolve) => {
        const fields = JSON.stringify(files.map((file) => ({ ...file, bytes: file.bytes.length })));
        const batch: Batch = { fields, content: concat(files.map(({ bytes }) => bytes)).buffer };
        worker.postMessage(batch, [batch.content]);
        sent.push({ files, resolve });
      }),
    close: () => worker.terminate(),
  };
}
