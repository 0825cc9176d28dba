// Editing works on records, not on content, so that whatever it does not understand comes through.
//
// An `OldArchive` says which bytes of the input belong to which entry. `planEdit` decides what becomes of each, and
// fails before anything is written. `Editor` then goes through the input once. It passes the kept bytes on, and puts the
// new entries between them. Only the headers of entries that are renamed or must be aligned again are written anew, and
// the directory. None of these does any I/O: that is all in streamed.ts.
import { collectInputs, withInputs } from "../format/origin.ts";
import { checkOrAbandon, prepareRead, type ZipInput } from "../reading/input.ts";
import { listEntries, openForRandomAccess } from "../reading/open.ts";
import { BufferPool, lendChunks } from "../streams/lending.ts";
import { noop } from "../streams/stop.ts";
import { startWriter } from "../writing/write.ts";
import { checkChanges, checkEditOptions, type EditChanges, type EditOptions } from "./changes.ts";
import { copyRun, Editor } from "./editor.ts";
import { OldArchive } from "./old_archive.ts";
import { planEdit } from "./plan_edit.ts";
import { StreamedHost, StreamedOutput } from "./streamed.ts";

/** The most of the input that is copied at a time. */
const BLOCK_SIZE = 4_194_304; // 4 MiB

/**
 * Makes a copy of an archive in which some entries are put, removed or renamed. All else is kept as it is stored,
 * with no password needed: names, times, attributes, extra fields, comments, order, a launcher before the archive,
 * alignment and seek indexes. Memory does not grow with the size of an entry.
 *
 * A name to remove or rename that is not there fails the result with a `RangeError`, before its first byte. To put
 * content into an encrypted archive, give its `password`, which is checked. An input that can only be read forward is
 * buffered, as by `open`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { edit, open, write } from "@zipgo/zip";
 *
 * const entries = [{ name: "run.sh", data: "old", mode: 0o755 }, { name: "docs/a.md", data: "A" }];
 * const blob = await new Response(write(entries)).blob();
 *
 * const archive = await open(edit(blob, { put: [{ name: "run.sh", data: "new" }], rename: { "docs/": "help/" } }));
 * assert.deepEqual(archive.entries.map(({ name, mode }) => [name, mode]), [["run.sh", 0o755], ["help/a.md", 0o644]]);
 * ```
 */
export function edit(
  input: ZipInput,
  changes: EditChanges = {},
  options: EditOptions = {},
): ReadableStream<Uint8Array<ArrayBuffer>> {
  const [readOptions, writeOptions] = checkOrAbandon(input, () => checkEditOptions(options));
  const context = prepareRead(input, readOptions);
  const opening = openForRandomAccess(input, context);
  opening.catch(noop);
  const releaseInput = (reason: unknown): void => {
    context.stop.fire(reason);
    opening.then((fetcher) => fetcher.close()).catch(noop);
  };
  try {
    const checked = checkChanges(changes, writeOptions);
    const { put = [], comment = writeOptions.comment } = changes;
    const pool = new BufferPool(BLOCK_SIZE);
    const result = startWriter(put, { ...writeOptions, comment }, async (writer, entries) => {
      const fetcher = await opening;
      for (const known of context.inputs) writer.output.inputs.add(known);
      const store = await listEntries(fetcher);
      const old = new OldArchive(store.list);
      const host = new StreamedHost(store, writer, entries, !Array.isArray(put));
      const plan = await fetcher.run(planEdit(old, checked, host));
      const output = new StreamedOutput(fetcher, host, pool);
      const leaveStop = context.stop.onFire((reason) => output.close(reason));
      await fetcher.run(
        plan ? new Editor(old, plan, host, output).write() : copyRun(output, [0, fetcher.source.size]),
      );
      leaveStop();
      output.close();
      await fetcher.close();
      writer.output.close();
    }, releaseInput);
    lendChunks(result, pool.giveBack);
    // The result is to tell of its input before it is read, and still of what is put.
    collectInputs(context.inputs, result);
    return withInputs(result, context.inputs);
  } catch (error) {
    releaseInput(error);
    throw error;
  }
}
