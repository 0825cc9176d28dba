// Editing works on records, not on content, so that whatever it does not understand comes through.
//
// An `OldArchive` says which bytes of the input belong to which entry. `planEdit` decides what becomes of each, and
// fails before anything is written. `Editor` then goes through the input once. It passes the kept bytes on, and puts the
// new entries between them. Only the headers of entries that are renamed or must be aligned again are written anew, and
// the directory. None of these does any I/O: that is all in this file, and in outputs.ts.
import type { CodePage } from "../codecs/code_pages/code_page.ts";
import { isThenable, MiB } from "../format/bytes.ts";
import { AES } from "../format/fields.ts";
import { type HeaderTextDecoder, isUtf8 } from "../format/names.ts";
import { collectInputs, withInputs } from "../format/origin.ts";
import { isDamage, writeError, ZipError } from "../format/zip_error.ts";
import { CodePageChooser, ReadContext } from "../reading/context.ts";
import { checkOrAbandon, prepareRead, type ZipInput } from "../reading/input.ts";
import { listEntries, openForRandomAccess } from "../reading/open.ts";
import { BaseArchive } from "../reading/random/entry_list.ts";
import { Fetcher } from "../reading/random/fetching/fetcher.ts";
import { RandomStore } from "../reading/random/random_store.ts";
import type { ZipArchive, ZipEntry } from "../reading/types.ts";
import { noop } from "../streams/stop.ts";
import type { ArchiveWriter } from "../writing/archive_writer.ts";
import type { ContentEncoder } from "../writing/content_encoder.ts";
import type { PreparedEntry } from "../writing/entry.ts";
import { findContent } from "../writing/entry_content.ts";
import type { ListReader } from "../writing/entry_lists.ts";
import type { Layout } from "../writing/layout.ts";
import { prepareEntry } from "../writing/prepare.ts";
import type { Settings } from "../writing/settings.ts";
import type { EntryInit, ZipStream } from "../writing/types.ts";
import { startWriter } from "../writing/write.ts";
import {
  checkChanges,
  checkEditOptions,
  checkNoReaderOptions,
  EDIT_ARCHIVE,
  type EditChanges,
  type EditOptions,
} from "./changes.ts";
import { writeEdit } from "./editor.ts";
import { OldArchive } from "./old_archive.ts";
import { createOutput } from "./outputs.ts";
import { type EditHost, planEdit } from "./plan_edit.ts";

/**
 * Makes a copy of an archive in which some entries are put, removed or renamed. All else is kept as it is stored,
 * with no password needed: names, times, attributes, extra fields, comments, order, a launcher before the archive,
 * alignment and seek indexes. Memory does not grow with the size of an entry.
 *
 * A name to remove or rename that is not there fails the result with a `RangeError`, before its first byte. To put
 * content into an encrypted archive, give its `password`, which is checked. An input that can only be read forward is
 * buffered, as by `open`. An archive that is open already stays open.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { edit, open, write } from "@zipgo/zip";
 *
 * const entries = [{ name: "run.sh", data: "old", mode: 0o755 }, { name: "docs/a.md", data: "A" }];
 * const blob = await write(entries).blob();
 *
 * const archive = await open(edit(blob, { put: [{ name: "run.sh", data: "new" }], rename: { "docs/": "help/" } }));
 * assert.deepEqual(archive.entries.map(({ name, mode }) => [name, mode]), [["run.sh", 0o755], ["help/a.md", 0o644]]);
 * ```
 */
export function edit(
  input: ZipInput | ZipArchive | PromiseLike<ZipArchive>,
  changes: EditChanges = {},
  options: EditOptions = {},
): ZipStream {
  const [readOptions, writeOptions] = checkOrAbandon(input as ZipInput, () => checkEditOptions(options));
  const given = prepareRead(input as ZipInput, readOptions);
  const opening = openOld(input, given);
  opening.catch(noop);
  const releaseInput = (reason: unknown): void => {
    given.stop.fire(reason);
    opening.then(({ fetcher }) => fetcher.close()).catch(noop);
  };
  try {
    const checked = checkChanges(changes, writeOptions);
    const { put = [], comment = writeOptions.comment } = changes;
    const result = startWriter(put, { ...writeOptions, comment }, async (writer, entries) => {
      const { fetcher, store = await listEntries(fetcher) } = await opening;
      store.context.stop.throwIfFired();
      for (const known of given.inputs) writer.output.inputs.add(known);
      const old = new OldArchive(store.list);
      const host = new StreamedHost(store, writer, entries, !entries.listAll());
      const plan = await fetcher.run(planEdit(old, checked, host));
      const output = createOutput(fetcher, host, store.list.bounds);
      const leaveStop = store.context.stop.onFire((reason) => output.close(reason));
      await fetcher.run(writeEdit(old, plan, host, output, fetcher.source.size));
      leaveStop();
      output.close();
      await fetcher.close();
      writer.output.close();
    }, releaseInput);
    // The result is to tell of its input before it is read, and still of what is put.
    collectInputs(given.inputs, result);
    return withInputs(result, given.inputs);
  } catch (error) {
    releaseInput(error);
    throw error;
  }
}

/** The archive to edit. It has a `store` if its directory has been read already. */
interface OldInput {
  fetcher: Fetcher;
  store?: RandomStore;
}

function openOld(input: unknown, context: ReadContext): Promise<OldInput> {
  const openOrBorrow = (value: unknown, given: unknown): Promise<OldInput> => {
    const store = BaseArchive.storeOf(value);
    if (store instanceof RandomStore) return Promise.resolve(borrow(store, context));
    return openForRandomAccess(given as ZipInput, context).then((fetcher) => ({ fetcher }));
  };
  if (!isThenable(input)) return openOrBorrow(input, input);
  const promise = Promise.resolve(input);
  return promise.catch(noop).then((value) => openOrBorrow(value, promise));
}

/** An open archive stays open. The edit has its names and its limits, but counts, warns and stops by itself. */
function borrow({ list, fetcher: { source }, context: owner }: RandomStore, given: ReadContext): OldInput {
  checkNoReaderOptions(given.options);
  const { password = owner.options.password, onWarning } = given.options;
  const context = new ReadContext(
    { ...owner.options, password, onWarning, onProgress: undefined },
    owner,
    given.stop,
  );
  for (const input of owner.inputs) given.inputs.add(input);
  const fetcher = new Fetcher(source, context, "borrowed");
  return { fetcher, store: new RandomStore(list.copyFor(context), fetcher) };
}

// Carries an edit out from a source to a stream: all that its plan and its layout leave to somebody who can wait.

/** An archive may have several passwords, or a damaged entry, so a password is tried on up to this many entries. */
const MAX_TRIALS = 8;

class StreamedHost implements EditHost {
  readonly settings: Settings;
  readonly layout: Layout;
  readonly writer: ArchiveWriter;
  readonly encoders: Map<PreparedEntry, ContentEncoder> = new Map();
  #store: RandomStore;
  #puts: ListReader;
  #arePutsLazy: boolean;
  #heldBytes = 0;

  /** Lazy entries are made one by one, by code that may refill one buffer for each. */
  constructor(
    store: RandomStore,
    writer: ArchiveWriter,
    puts: ListReader,
    arePutsLazy: boolean,
  ) {
    this.settings = writer.settings;
    this.layout = writer.layout;
    this.writer = writer;
    this.#store = store;
    this.#puts = puts;
    this.#arePutsLazy = arePutsLazy;
  }

  entryAt(index: number): ZipEntry {
    this.#store.context.stop.throwIfFired();
    return this.#store.entry(index);
  }

  nextPut(): Promise<IteratorResult<EntryInit, unknown>> {
    return this.#puts.next();
  }

  prepare(init: EntryInit, isFirst: boolean): PreparedEntry {
    return prepareEntry(init, this.settings, isFirst, findContent);
  }

  async accept(init: EntryInit, isFirst?: boolean): Promise<PreparedEntry> {
    const { maxBufferedBytes } = this.#store.context.limits;
    const encoder = this.writer.accept(init, isFirst);
    const { entry } = encoder;
    this.encoders.set(entry, encoder);
    if (this.#arePutsLazy) encoder.copyBytes();
    await encoder.holdBody((length) => {
      this.#heldBytes += length;
      if (this.#heldBytes <= maxBufferedBytes) return;
      const reason = "entries that are read forward must wait in memory, and are over " +
        `limits.maxBufferedBytes (${maxBufferedBytes}); take them from open()`;
      throw writeError("limit", entry.name, reason);
    });
    return entry;
  }

  checkHasPassword(): void {
    this.writer.checkHasPassword();
  }

  async tryPassword(indexes: number[]): Promise<Uint8Array | undefined> {
    const { password } = this.settings.options;
    await openOneOf(this.#store, indexes);
    if (typeof password !== "string") return;
    const { spellingsOf } = await import("../reading/passwords.ts");
    return spellingsOf(password, this.#store.context).preferred;
  }

  async guess(names: Uint8Array[]): Promise<HeaderTextDecoder> {
    const chooser = new CodePageChooser(undefined, noop);
    await chooser.learn(names.map((name) => isUtf8(name) ? undefined : name), this.#store.context.budget);
    return chooser.text;
  }

  async listCodePages(): Promise<CodePage[]> {
    const { listCandidates } = await import("../codecs/code_pages/guess.ts");
    return [...new Map(listCandidates().map(({ page }) => [page.name, page])).values()];
  }
}

/** Throws unless the reader's password opens one of the smallest of these entries. */
async function openOneOf(store: RandomStore, indexes: number[]): Promise<void> {
  const sizeOf = (index: number): number => store.list.size(index);
  // An empty entry has no content to show a wrong ZipCrypto password that has passed its check of one byte.
  const filled = indexes.filter(sizeOf).sort((a, b) => sizeOf(a) - sizeOf(b));
  let firstFailure: ZipError | undefined;
  for (const index of (filled.length ? filled : indexes).slice(0, MAX_TRIALS)) {
    try {
      return await tryToOpen(store, index);
    } catch (error) {
      const concernsEntry = error instanceof ZipError &&
        ["wrong-password", "unsupported"].includes(error.code);
      if (!concernsEntry && !isDamage(error)) throw error;
      firstFailure ??= error;
    }
  }
  const { code, message, entry, offset } = firstFailure!;
  const reason = `the password does not open it (${message})`;
  throw new ZipError(code, `Cannot ${EDIT_ARCHIVE}: ${reason}`, { entry, offset });
}

/** AES checks two bytes of the password, so a long entry need not be read to its end. */
async function tryToOpen(store: RandomStore, index: number): Promise<void> {
  const enough = store.list.method(index) === AES ? MiB : Infinity;
  let length = 0;
  for await (const chunk of store.entry(index).stream()) {
    length += chunk.length;
    if (length > enough) return;
  }
}
