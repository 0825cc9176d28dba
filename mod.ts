/**
 * Reads and writes ZIP archives as streams, on Deno, Node, Bun, Cloudflare Workers and in browsers. Zip many large
 * files into a download without holding them in memory, take one file out of a huge remote archive, or unpack an
 * upload while it is still arriving.
 *
 * It handles Zip64 and passwords (AES and ZipCrypto), and checks the CRC of what it reads.
 *
 * ## Install
 *
 * ```sh
 * deno add jsr:@zipgo/zip   # Deno
 * npx jsr add @zipgo/zip    # Node 20.19 and later, Cloudflare Workers, bundlers
 * bunx jsr add @zipgo/zip   # Bun
 * ```
 *
 * ## Write an archive, and read it
 *
 * {@linkcode write} turns entries into a stream of bytes, and {@linkcode read} turns bytes into a stream of entries.
 * An entry that was read is much like a `File`.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { read, write } from "@zipgo/zip";
 *
 * const zip = write([
 *   { name: "hello.txt", data: "Hello" },
 *   // A function is called only when its entry's turn comes.
 *   { name: "logs/today.log", data: () => new Response("A long log") },
 * ]);
 *
 * const texts = [];
 * for await (const entry of read(zip)) texts.push(`${entry.name}: ${await entry.text()}`);
 * assert.deepEqual(texts, ["hello.txt: Hello", "logs/today.log: A long log"]);
 * ```
 *
 * ## Take one file out
 *
 * {@linkcode open} reads only the archive's directory, and then the entries that you ask for. It takes a `Blob`,
 * bytes, or a `URL`, which it reads by range requests.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, write } from "@zipgo/zip";
 *
 * const blob = await write([{ name: "a.txt", data: "A" }, { name: "b.txt", data: "B" }]).blob();
 *
 * const archive = await open(blob);
 * assert.equal(await archive.get("b.txt")?.text(), "B");
 * ```
 *
 * Part of an entry is `entry.slice(start, end)`, as of a `Blob`.
 *
 * ## Change an archive
 *
 * {@linkcode edit} puts, removes and renames entries, and copies the rest as it is stored.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { edit, open, write } from "@zipgo/zip";
 *
 * const blob = await write([{ name: "a.txt", data: "A" }, { name: "b.tmp", data: "B" }]).blob();
 *
 * const archive = await open(edit(blob, { put: [{ name: "c.txt", data: "C" }], remove: ["b.tmp"] }));
 * assert.deepEqual(archive.entries.map(({ name }) => name), ["a.txt", "c.txt"]);
 * ```
 *
 * ## Answer a request with an archive
 *
 * {@linkcode zipResponse} streams entries as a download. With a {@linkcode plan}, it also has an exact length and
 * can be resumed.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { plan, zipResponse } from "@zipgo/zip";
 *
 * const photos = plan([new File(["A photo"], "1.jpg"), new File(["Another"], "2.jpg")]);
 * const request = new Request("https://example.com/photos.zip");
 *
 * const response = zipResponse(photos, { request, filename: "photos.zip" });
 * assert.equal(response.headers.get("Content-Length"), String(photos.size));
 * ```
 *
 * ## Save an archive
 *
 * On a disk:
 *
 * ```ts ignore
 * import { write } from "@zipgo/zip";
 * import { extract, fileSink, fileSource, walk } from "@zipgo/zip/fs";
 *
 * await write(walk("site")).pipeTo(fileSink("site.zip"));
 * await extract(fileSource("site.zip"), "copy");
 * ```
 *
 * From a page:
 *
 * ```ts ignore
 * import { write } from "@zipgo/zip";
 * import { download } from "@zipgo/zip/browser";
 *
 * await download(write(input.files), "files.zip");
 * ```
 *
 * ## Errors
 *
 * A fault in an archive or in its source is a {@linkcode ZipError}, whose `code` says which kind. Misuse is a
 * `TypeError` or a `RangeError`. An abort rejects with the signal's reason.
 *
 * ## Subpaths
 *
 * This module exports all of the first six, which use only web standards. Import the others by their own names.
 *
 * | subpath               | what it is for                                      |
 * | --------------------- | --------------------------------------------------- |
 * | `@zipgo/zip/reader`   | reading archives                                    |
 * | `@zipgo/zip/writer`   | writing archives                                    |
 * | `@zipgo/zip/edit`     | changing entries, and keeping the rest as it is     |
 * | `@zipgo/zip/serve`    | HTTP responses for archives and their entries       |
 * | `@zipgo/zip/sources`  | reading over HTTP, from R2, or from a split set     |
 * | `@zipgo/zip/sinks`    | uploading to R2 or S3                               |
 * | `@zipgo/zip/sync`     | archives in memory, with no promise                 |
 * | `@zipgo/zip/browser`  | saving an archive from a page                       |
 * | `@zipgo/zip/parallel` | deflating on several cores                          |
 * | `@zipgo/zip/fs`       | files and folders, on Deno, Node and Bun            |
 * | `@zipgo/zip/cli`      | the `zipgo` command, and how to run it on a runtime |
 *
 * @module
 */
export * from "./reader.ts";
export * from "./writer.ts";
export * from "./edit.ts";
export * from "./serve.ts";
export * from "./sources/mod.ts";
export * from "./sinks/mod.ts";
