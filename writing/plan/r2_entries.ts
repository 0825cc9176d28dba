// A folder of an R2 bucket as the entries of an archive.
import { MAX_32 } from "../../format/fields.ts";
import { checkOptions, type Rule, usageError } from "../../format/options.ts";
import { PathClaims } from "../../format/path_claims.ts";
import { sourceError } from "../../format/zip_error.ts";
import { isTransientR2Error } from "../../sources/r2_source.ts";
import { DEFAULT_RETRIES, retryable, withRetries } from "../../streams/waiting.ts";
import type { OpenedData } from "../types.ts";
import type { PlannedEntry } from "./types.ts";

/** The part of Cloudflare's `R2Object` that {@linkcode r2Entries} uses. */
export interface R2ListedObject {
  /** Its whole key. */
  key: string;
  /** Its length in bytes. */
  size: number;
  /** Its version, without quotes. */
  etag: string;
  /** When it was stored. */
  uploaded: Date;
  /** The headers that it is served with. */
  httpMetadata?: { contentEncoding?: string };
  /** Its owner's names and values, of which `crc32` is read. */
  customMetadata?: Record<string, string>;
}

/** The part of Cloudflare's `R2Bucket` binding that {@linkcode r2Entries} uses. */
export interface R2ListBucketLike {
  /** Gives one page of the objects whose keys start with `prefix`. */
  list(
    options: { prefix?: string; cursor?: string; include?: ("httpMetadata" | "customMetadata")[] },
  ): Promise<
    { objects: R2ListedObject[]; truncated: boolean; cursor?: string }
  >;
  /** Gets an object, or a range of it, or gives `null` if there is none. */
  get(
    key: string,
    options: { range?: { offset: number; length: number }; onlyIf: { etagMatches: string } },
  ): Promise<OpenedData>;
}

/** An object of a bucket, as an entry. */
export interface R2Entry extends PlannedEntry {
  /** The object's whole key. */
  key: string;
}

/** Options of {@linkcode r2Entries}. */
export interface R2EntriesOptions {
  /**
   * What the keys start with, such as `"photos/"`. The names leave out its folders. The default is the whole bucket,
   * so if the key is there, `undefined` is a `TypeError`.
   */
  prefix?: string;
}

const LIST = "list the bucket";
const PREFIX: Rule = {
  expected: "a string",
  test: (prefix) => typeof prefix === "string",
  isNeverUndefined: true,
};

/** The archive gets the bytes of an object as they are, so the name says if they have a Content-Encoding. */
const ENDINGS: Record<string, unknown> = { gzip: ".gz", br: ".br", zstd: ".zst" };

/**
 * Lists objects of an R2 bucket as entries for `plan` or `write`. Each reads the version that was listed, and is
 * `source-changed` if that has been replaced or deleted. A key that is no safe path, or no free one, gets a name near
 * to it. An object whose metadata has a decimal `crc32` need not be read again for a resumed download.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, plan, r2Entries } from "@zipgo/zip";
 *
 * // Stands in for a Worker's `env.BUCKET`.
 * const object = { key: "photos/a.txt", size: 5, etag: "1", uploaded: new Date() };
 * const bucket = {
 *   list: () => Promise.resolve({ objects: [object], truncated: false }),
 *   get: () => Promise.resolve({ ...object, body: new Response("Hello").body }),
 * };
 *
 * const zip = plan(await r2Entries(bucket, { prefix: "photos/" }));
 * assert.equal(await (await open(zip.stream())).get("a.txt")?.text(), "Hello");
 * ```
 */
export async function r2Entries(
  bucket: R2ListBucketLike,
  options: R2EntriesOptions = {},
): Promise<R2Entry[]> {
  if (typeof bucket?.list !== "function") throw usageError(LIST, "expected a bucket binding");
  const { prefix = "" } = checkOptions(LIST, options, { prefix: PREFIX });
  const folder = prefix.slice(0, prefix.lastIndexOf("/") + 1);
  // Some tools mark a folder by an empty object.
  const objects = (await listAll(bucket, prefix)).filter(({ key, size }) => size || key !== folder);
  const names = chooseNames(objects, folder);
  const crcs = readCrcs(objects);
  return objects.map(({ key, size, etag, uploaded: lastModified }, i): R2Entry => {
    if (names[i].endsWith("/")) return { key, name: names[i], lastModified };
    return {
      key,
      name: names[i],
      size,
      etag,
      lastModified,
      crc32: crcs[i],
      stream: (range) => bucket.get(key, { range, onlyIf: { etagMatches: etag } }),
    };
  });
}

async function listAll(bucket: R2ListBucketLike, prefix: string): Promise<R2ListedObject[]> {
  const objects = [];
  let cursor: string | undefined;
  async function listPage(): ReturnType<R2ListBucketLike["list"]> {
    try {
      return await bucket.list({ prefix, cursor, include: ["httpMetadata", "customMetadata"] });
    } catch (cause) {
      const error = sourceError(LIST, cause);
      throw isTransientR2Error(cause) ? retryable(error) : error;
    }
  }
  for (;;) {
    const page = await withRetries(listPage, DEFAULT_RETRIES);
    objects.push(...page.objects);
    if (!page.truncated) return objects;
    cursor = page.cursor;
  }
}

/** A key that is a good name keeps it. The deepest come first, so that a file makes way for a folder of its name. */
function chooseNames(objects: R2ListedObject[], folder: string): string[] {
  const wishes = objects.map((object, index) => {
    const path = object.key.slice(folder.length);
    const name = safeNameOf(path, object);
    return { index, name, isChanged: name !== path, depth: name.split("/").length };
  });
  wishes.sort((a, b) => +a.isChanged - +b.isChanged || b.depth - a.depth);
  const claims = new PathClaims();
  const names = new Array<string>(objects.length);
  for (const { index, name } of wishes) if (claims.tryClaim(name)) names[index] = name;
  for (const { index, name } of wishes) names[index] ??= claims.claimNumbered(name);
  return names;
}

function safeNameOf(path: string, { size, httpMetadata }: R2ListedObject): string {
  const isFolder = !size && path.endsWith("/");
  const parts = (isFolder ? path.slice(0, -1) : path).split(/[/\\]/);
  const safeParts = parts.map((part) => /^(\.?|\.\. *)$/.test(part) ? "_" : part.replaceAll("\0", "_"));
  const name = safeParts.join("/").replace(/^([a-z]):/i, "$1_");
  const ending = isFolder ? "/" : ENDINGS[httpMetadata?.contentEncoding ?? ""];
  return typeof ending === "string" && !name.endsWith(ending) ? name + ending : name;
}

/**
 * Other tools write `crc32` in hexadecimal, which can look like a decimal number of up to eight digits. So a short one
 * counts only beside longer ones, and beside none in another form.
 */
function readCrcs(objects: R2ListedObject[]): (number | undefined)[] {
  const texts = objects.map(({ customMetadata }) => customMetadata?.crc32 ?? "");
  const isDecimal = (text: string): boolean => /^(0|[1-9]\d{0,9})$/.test(text) && +text <= MAX_32;
  const isLong = (text: string): boolean => text.length > 8 && isDecimal(text);
  const areAllDecimal = texts.some(isLong) && texts.every((text) => !text || isDecimal(text));
  return texts.map((text) => isLong(text) || text && areAllDecimal ? +text : undefined);
}
