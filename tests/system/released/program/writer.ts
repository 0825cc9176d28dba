// The released types of "./writer".
// This file may only grow: lines are added, never removed or changed. some.ts has the rules.
import type { StreamedEntry, ZipEntry } from "@zipgo/zip/reader";
import WriterByDefault, {
  type Compression,
  type Deflaters,
  type Encryption,
  type Engine,
  type EntryData,
  type EntryInit,
  type ExtraField,
  plan,
  type PlanChecksum,
  type PlannedEntry,
  type PlanOptions,
  write,
  type WriteOptions,
  type WriteProgress,
  Writer,
  type ZipError,
  type ZipPlan,
  type ZipSlice,
  ZipWriter,
} from "@zipgo/zip/writer";
import { type Bytes, some } from "./some.ts";

some<"auto" | "deflate" | "store">() satisfies Compression;
some<"aes-128" | "aes-192" | "aes-256" | "zipcrypto">() satisfies Encryption;
some<string | ArrayBufferView | ArrayBuffer | Blob | Response>() satisfies EntryData;
some<ReadableStream<Uint8Array> | ReadableStream<string>>() satisfies EntryData;
some<AsyncIterable<ArrayBufferView | ArrayBuffer | string>>() satisfies EntryData;
some<
  { readonly body: ReadableStream<Uint8Array> | AsyncIterable<Uint8Array | string> | null }
>() satisfies EntryData;

const entries = some<Iterable<EntryInit> | AsyncIterable<EntryInit> | ReadableStream<EntryInit>>();
const options = some<WriteOptions | undefined>();
write(entries) satisfies ReadableStream<Bytes>;
write(entries, options) satisfies ReadableStream<Bytes>;

new ZipWriter();
const writer = new ZipWriter(options);
writer.readable satisfies ReadableStream<Bytes>;
writer.writable satisfies WritableStream<EntryInit>;
writer.writable.getWriter().write(some<EntryInit>());
new Writer(options) satisfies ZipWriter;
new WriterByDefault(options) satisfies ZipWriter;
writer satisfies Writer;
writer satisfies WriterByDefault;

some<File | StreamedEntry | ZipEntry>() satisfies EntryInit;
({ name: some<string>() }) satisfies EntryInit;
({
  name: some<string>(),
  data: some<EntryData | PromiseLike<EntryData> | (() => EntryData | PromiseLike<EntryData>) | undefined>(),
  stream: some<(() => EntryData | PromiseLike<EntryData>) | undefined>(),
  size: some<number | undefined>(),
  crc32: some<number | undefined>(),
  lastModified: some<number | Date | string | undefined>(),
  directory: some<boolean | undefined>(),
  comment: some<string | undefined>(),
  mode: some<number | undefined>(),
  linkTarget: some<string | undefined>(),
  compression: some<Compression | undefined>(),
  level: some<number | undefined>(),
  password: some<string | Uint8Array | undefined>(),
}) satisfies EntryInit;
some<EntryInit>().name satisfies string;

({}) satisfies WriteOptions;
({
  compression: some<Compression | undefined>(),
  level: some<number | undefined>(),
  comment: some<string | undefined>(),
  password: some<string | Uint8Array | undefined>(),
  encryption: some<Encryption | undefined>(),
  zip64: some<"auto" | boolean | undefined>(),
  reproducible: some<boolean | undefined>(),
  prefetch: some<number | undefined>(),
  duplicates: some<"error" | "rename" | "skip" | undefined>(),
  failures: some<"error" | "skip" | undefined>(),
  pool: some<Deflaters | undefined>(),
  signal: some<AbortSignal | undefined>(),
  onProgress(progress) {
    progress satisfies WriteProgress;
  },
  onWarning(warning) {
    warning satisfies ZipError;
  },
}) satisfies WriteOptions;

const progress = some<WriteProgress>();
progress.entry satisfies string;
progress.loaded satisfies number;
progress.written satisfies number;

plan(some<Iterable<PlannedEntry>>()) satisfies ZipPlan;
plan(some<Iterable<PlannedEntry>>(), some<PlanOptions | undefined>()) satisfies ZipPlan;

some<EntryInit>() satisfies PlannedEntry;
some<PlannedEntry>() satisfies EntryInit;
some<keyof EntryInit>() satisfies keyof PlannedEntry;
({
  name: some<string>(),
  etag: some<string | undefined>(),
  stream(range) {
    range satisfies { offset: number; length: number } | undefined;
    return some<EntryData | PromiseLike<EntryData>>();
  },
}) satisfies PlannedEntry;

({}) satisfies PlanOptions;
({
  comment: some<string | undefined>(),
  zip64: some<"auto" | boolean | undefined>(),
  signal: some<AbortSignal | undefined>(),
  duplicates: some<"error" | "rename" | "skip" | undefined>(),
  onWarning(warning) {
    warning satisfies ZipError;
  },
}) satisfies PlanOptions;

const slice = some<ZipSlice>();
slice.size satisfies number;
slice.stream() satisfies ReadableStream<Bytes>;
slice.slice() satisfies ZipSlice;
slice.slice(some<number | undefined>(), some<number | undefined>()) satisfies ZipSlice;
({
  size: some<number>(),
  stream: () => some<ReadableStream<Bytes>>(),
  slice: () => some<ZipSlice>(),
}) satisfies ZipSlice;

const planned = some<ZipPlan>();
planned satisfies ZipSlice;
planned.etag satisfies string;
({ ...slice, etag: some<string>() }) satisfies ZipPlan;

({ timeZone: some<string | undefined>() }) satisfies WriteOptions;
some<"auto" | "js">() satisfies Engine;
({ engine: some<Engine | undefined>() }) satisfies WriteOptions & PlanOptions;
({
  timeZone: some<string | undefined>(),
  retries: some<number | undefined>(),
  checksums: some<Iterable<PlanChecksum> | undefined>(),
  onChecksum(checksum) {
    checksum satisfies PlanChecksum;
  },
}) satisfies PlanOptions;
({ onChecksum: () => some<Promise<number>>() }) satisfies PlanOptions;
some<PlanChecksum>() satisfies string;
some<string>() satisfies PlanChecksum;

({
  name: "a",
  align: some<number | undefined>(),
  seekable: some<boolean | undefined>(),
  extraFields: some<readonly { id: number; data: Uint8Array }[] | undefined>(),
}) satisfies EntryInit;
({ id: 1, data: some<Uint8Array>() }) satisfies ExtraField;
({ align: some<number | undefined>(), seekable: some<boolean | undefined>() }) satisfies WriteOptions;
({ align: some<number | undefined>() }) satisfies PlanOptions;
