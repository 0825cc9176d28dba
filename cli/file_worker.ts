// The module that the thread of file_thread.ts runs.
import { type NewFile, tryNewFile } from "../fs/extraction/new_file.ts";
import { findParent } from "../parallel/runtime.ts";

/** It holds no typed array, since Deno visits every element of one in a message. */
export interface Batch {
  /** The files as JSON, each with the count of its `bytes`. */
  fields: string;
  /** Those bytes, one file after another. */
  content: ArrayBuffer;
}

const parent = findParent<Batch>();
parent?.listen(({ fields, content }) => {
  const files: (Omit<NewFile, "bytes"> & { bytes: number })[] = JSON.parse(fields);
  let end = 0;
  const results = files.map((file) => {
    end += file.bytes;
    return tryNewFile({ ...file, bytes: new Uint8Array(content, end - file.bytes, file.bytes) });
  });
  parent.post(results, []);
});
parent?.post([], []);
