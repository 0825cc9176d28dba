// Reading by random access.
//
// directory/ finds and parses the central directory. A `RandomStore` keeps it as bytes, with a `NameTable` for the
// names, and an `EntryList` finds entries in it by number or by name. `Archive` is the public face of that list.
// `randomBody` reads one entry, and fetching/ gets the bytes from the source.
import { checkNoOptions } from "../../format/options.ts";
import { asyncDispose } from "../../streams/disposal/symbols.ts";
import { INSPECT } from "../entry.ts";
import type { ZipArchive, ZipEntry } from "../types.ts";
import type { EntryList } from "./entry_list.ts";
import type { SharedSource } from "./fetching/shared_source.ts";

export const Archive = /* @__PURE__ */ (() => {
  // A bundler cannot drop a class that has computed keys, unless a pure call makes it.
  return class Archive implements ZipArchive {
    readonly comment: string;
    #list: EntryList;
    #shared: SharedSource;
    #entries: ZipEntry[] | undefined;
    /** What `get` has given before `entries` was asked for, so that an entry stays one object. */
    #given = new Map<number, ZipEntry>();

    constructor(list: EntryList, shared: SharedSource) {
      this.comment = list.comment;
      this.#list = list;
      this.#shared = shared;
    }

    get entries(): readonly ZipEntry[] {
      if (this.#entries) return this.#entries;
      const list = this.#list;
      const entries = new Array(list.count);
      for (let i = 0; i < entries.length; i++) entries[i] = list.entry(i);
      for (const [index, entry] of this.#given) entries[index] = entry;
      this.#entries = entries;
      return entries;
    }

    get(name: string): ZipEntry | undefined {
      checkNoOptions("get an entry", arguments[1]);
      const index = typeof name === "string" ? this.#list.find(name) : -1;
      if (index < 0) return;
      if (this.#entries) return this.#entries[index];
      if (!this.#given.has(index)) this.#given.set(index, this.#list.entry(index) as ZipEntry);
      return this.#given.get(index);
    }

    [Symbol.iterator](): Iterator<ZipEntry> {
      return this.entries[Symbol.iterator]();
    }

    close(): Promise<void> {
      this.#shared.context.stopSignal.stop(new TypeError("Cannot read the archive: it is closed"));
      return this.#shared.close();
    }

    [asyncDispose](): Promise<void> {
      return this.close();
    }

    [INSPECT](): object {
      return { entries: this.entries, comment: this.comment };
    }
  };
})();
