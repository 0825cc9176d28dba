import { Settings } from "../settings.ts";
import type { WriteOptions } from "../types.ts";
import { Blueprint } from "./planned_archive.ts";
import { RangeWriter } from "./range_writer.ts";
import type { PlannedEntry, PlanOptions, ZipPlan, ZipSlice } from "./types.ts";

/**
 * Lays out an archive with no I/O, so that its exact size is known and any range of it can be made on demand,
 * on any machine. Entries are stored, and those from `open` are copied as they are. The bytes depend on the
 * entries alone: one with neither `lastModified` nor a `File` is dated 1980-01-01.
 *
 * A range opens only the entries inside it, and those without a `crc32` whose CRC it holds. A source that
 * differs from its declared size or CRC fails the stream. A password, deflating, a missing size, or content
 * that can be read only once is a `TypeError`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { plan } from "@zipgo/zip";
 *
 * const video = new Blob([new Uint8Array(100_000)]);
 * const zip = plan([{
 *   name: "video.mp4",
 *   size: video.size,
 *   stream: (range) => (range ? video.slice(range.offset, range.offset + range.length) : video).stream(),
 * }]);
 *
 * const whole = await new Response(zip.stream()).arrayBuffer();
 * assert.equal(whole.byteLength, zip.size);
 * assert.deepEqual(await new Response(zip.slice(50_000).stream()).arrayBuffer(), whole.slice(50_000));
 * ```
 */
export function plan(entries: Iterable<PlannedEntry>, options: PlanOptions = {}): ZipPlan {
  const { comment, zip64, signal, password, compression, duplicates, onWarning } = options as WriteOptions;
  if (typeof entries !== "object" || !entries?.[Symbol.iterator]) {
    throw new TypeError("Cannot plan the archive: entries must be an array or another iterable");
  }
  if (compression === "deflate") {
    throw new TypeError("Cannot plan the archive: its deflated size cannot be known; use write()");
  }
  // Not "store", under which a deflated entry from a reader would be inflated.
  const settings = new Settings({ comment, zip64, password, duplicates, onWarning, reproducible: true });
  const blueprint = new Blueprint(entries, settings);
  return {
    ...sliceOf(blueprint, 0, blueprint.size, signal),
    get etag() {
      return blueprint.etag;
    },
  };
}

function sliceOf(blueprint: Blueprint, offset: number, size: number, signal?: AbortSignal): ZipSlice {
  const clamp = (position: number): number => {
    position = Math.round(position) || 0;
    return position < 0 ? Math.max(size + position, 0) : Math.min(position, size);
  };
  return {
    size,
    stream: () => new RangeWriter(blueprint, offset, offset + size, signal).readable,
    slice: (start = 0, end = size) =>
      sliceOf(blueprint, offset + clamp(start), Math.max(clamp(end) - clamp(start), 0), signal),
  };
}
