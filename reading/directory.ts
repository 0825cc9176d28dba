// Parses a central directory, and makes sure that its entries do not share bytes.
import { u32 } from "../format/bytes.ts";
import { CENTRAL_HEADER, CENTRAL_LENGTH, DIRECTORY_SIGNATURE, LOCAL_LENGTH } from "../format/constants.ts";
import { countAgrees } from "../format/end_records.ts";
import { centralLength, readPlacement } from "../format/headers.ts";
import { damageError } from "../format/sniff.ts";
import { entryError } from "../format/zip_error.ts";
import type { WorkBudget } from "../streams/work_budget.ts";
import type { Context } from "./context.ts";
import type { Located } from "./end_search.ts";
import { RandomStore } from "./random_store.ts";
import { lowerBound, type Windows } from "./windows.ts";

export async function parseDirectory(
  located: Located,
  windows: Windows,
  context: Context,
): Promise<RandomStore> {
  const { bytes, end, start, shift } = located;
  const positions = await findHeaders(located, context);
  const count = positions.length;
  const offsets = new Float64Array(count + 1);
  const lengths = new Float64Array(count);
  const store = new RandomStore(bytes, positions, offsets, windows, context);
  const parts = end.disk ? windows.requests.source.partOffsets : undefined;
  const wrapped = shift > 0 && shift % 2 ** 32 === 0 && !end.zip64;
  let total = 0;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const header = {
    bytes,
    flags: 0,
    compressedSize: 0,
    size: 0,
    extraAt: 0,
    commentAt: 0,
    disk: 0,
    offset: 0,
  };
  await context.budget.inBatches(count, (from, to) => {
    let sizes = 0;
    for (let i = from; i < to; i++) {
      readPlacement(view, positions[i], header);
      if (!context.text.takesAscii(header)) store.names.exclude(i);
      // Outside a split set the disk number means nothing, and some writers leave rubbish in it.
      offsets[i] = header.offset + (parts ? parts[header.disk] ?? Infinity : wrapped ? 0 : shift);
      lengths[i] = LOCAL_LENGTH + header.compressedSize;
      sizes += header.size;
    }
    total += sizes;
  });
  offsets[count] = start;
  if (wrapped) await (await import("./wrapped_offsets.ts")).unwrap(offsets, lengths, windows, context);
  store.bounds = await checkOverlap(offsets, lengths, (i) => store.name(i), context.budget);
  context.total = (context.total ?? 0) + total;
  return store;
}

/** Where each header is. The stated count is only compared, since it can wrap or lie. */
async function findHeaders({ bytes, end, start }: Located, context: Context): Promise<Uint32Array> {
  const positions = new Uint32Array(bytes.length / CENTRAL_LENGTH);
  let count = 0;
  let at = 0;
  await context.budget.inBatches(positions.length, (_, most) => {
    while (count < most && at + CENTRAL_LENGTH <= bytes.length && u32(bytes, at) === CENTRAL_HEADER) {
      positions[count++] = at;
      at += centralLength(bytes, at);
    }
  });
  context.limit("maxEntries", count);
  if (at !== bytes.length && u32(bytes, at) !== DIRECTORY_SIGNATURE) {
    throw damageError(`its central directory is damaged after ${count} entries`, start + at);
  }
  if (!countAgrees(end, count)) {
    throw damageError(`its central directory has ${count} entries, the end record says ${end.count}`, start);
  }
  return positions.subarray(0, count);
}

/** Returns the offsets in order. Entries that share bytes are how the worst ZIP bombs are made. */
async function checkOverlap(
  offsets: Float64Array,
  lengths: Float64Array,
  name: (index: number) => string,
  budget: WorkBudget,
): Promise<Float64Array> {
  const directory = offsets[lengths.length];
  let sorted = true;
  for (let i = 0; i < lengths.length && sorted; i++) sorted = offsets[i] <= offsets[i + 1];
  const bounds = sorted ? offsets : offsets.slice().sort();
  await budget.inBatches(lengths.length, (from, to) => {
    for (let i = from; i < to; i++) {
      const offset = offsets[i];
      const end = offset + lengths[i];
      if (offset < 0) {
        throw entryError(
          "truncated",
          "read",
          name(i),
          `${-offset} bytes are missing before the archive's end`,
        );
      }
      if (!(end <= directory && end <= bounds[(sorted ? i : lowerBound(bounds, offset)) + 1])) {
        const other = end <= directory ? "another entry" : "the central directory";
        throw entryError("corrupt", "read", name(i), `it overlaps ${other}`, { offset });
      }
    }
  });
  return bounds;
}
