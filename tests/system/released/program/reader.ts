// The released types of "./reader".
// This file may only grow: lines are added, never removed or changed. some.ts has the rules.
import readByDefault, {
  type ByteRange,
  type Codec,
  type EntrySlice,
  type ExtraField,
  type FileLike,
  type ForwardInput,
  type Limits,
  open,
  type Password,
  type RandomInput,
  read,
  type ReadOptions,
  type ReadProgress,
  safePath,
  type Source,
  type StreamedEntry,
  type ZipArchive,
  type ZipEntry,
  type ZipError,
  type ZipInput,
  ZipReaderStream,
} from "@zipgo/zip/reader";
import { type Bytes, some } from "./some.ts";

some<Blob | Uint8Array | ArrayBuffer | Source | FileLike | URL>() satisfies RandomInput;
some<ReadableStream<Uint8Array> | Response | AsyncIterable<Uint8Array>>() satisfies ForwardInput;
some<{ stream(): ReadableStream<Uint8Array> | Promise<ReadableStream<Uint8Array>> }>() satisfies ForwardInput;
some<Request | { body: ReadableStream<Uint8Array> | null }>() satisfies ForwardInput;
some<RandomInput | ForwardInput | PromiseLike<RandomInput | ForwardInput>>() satisfies ZipInput;
some<string | Uint8Array>() satisfies Password;

const options = some<ReadOptions | undefined>();
read(some<RandomInput | PromiseLike<RandomInput>>()) satisfies ReadableStream<ZipEntry>;
read(some<RandomInput | PromiseLike<RandomInput>>(), options) satisfies ReadableStream<ZipEntry>;
read(some<ZipInput>()) satisfies ReadableStream<StreamedEntry>;
read(some<ZipInput>(), options) satisfies ReadableStream<StreamedEntry>;
readByDefault(some<RandomInput | PromiseLike<RandomInput>>(), options) satisfies ReadableStream<ZipEntry>;
readByDefault(some<ZipInput>(), options) satisfies ReadableStream<StreamedEntry>;
open(some<ZipInput>()) satisfies Promise<ZipArchive>;
open(some<ZipInput>(), options) satisfies Promise<ZipArchive>;
safePath(some<string>()) satisfies string;

new ZipReaderStream();
const transform = new ZipReaderStream(options);
transform.readable satisfies ReadableStream<StreamedEntry>;
transform.writable satisfies WritableStream<Uint8Array>;
transform.writable.getWriter().write(some<Uint8Array>());

({}) satisfies ReadOptions;
({
  password: some<Password | undefined>(),
  engine: some<"auto" | "js" | undefined>(),
  encoding: some<string | undefined>(),
  signal: some<AbortSignal | undefined>(),
  concatenated: some<boolean | undefined>(),
  salvage: some<boolean | undefined>(),
  codecs: some<Readonly<Record<number, Codec>> | undefined>(),
  limits: some<Limits | undefined>(),
  onProgress(progress) {
    progress satisfies ReadProgress;
  },
  onWarning(warning) {
    warning satisfies ZipError;
  },
}) satisfies ReadOptions;
({
  password(entry) {
    entry satisfies StreamedEntry;
    return some<Password | undefined | Promise<Password | undefined>>();
  },
}) satisfies ReadOptions;

({}) satisfies Limits;
({
  maxEntries: some<number | undefined>(),
  maxDirectorySize: some<number | undefined>(),
  maxEntrySize: some<number | undefined>(),
  maxTotalSize: some<number | undefined>(),
  maxBufferedBytes: some<number | undefined>(),
  maxWindowSize: some<number | undefined>(),
  maxIdleTime: some<number | undefined>(),
  maxDepth: some<number | undefined>(),
}) satisfies Limits;

((entry) => {
  entry satisfies StreamedEntry;
  return { readable: some<ReadableStream<Uint8Array>>(), writable: some<WritableStream<Bytes>>() };
}) satisfies Codec;
const codec = some<Codec>()(some<StreamedEntry>());
codec.readable satisfies ReadableStream<Uint8Array>;
codec.writable satisfies WritableStream<Bytes>;

const progress = some<ReadProgress>();
progress.entry satisfies string;
progress.loaded satisfies number;
progress.total satisfies number | undefined;

({ offset: some<number>(), length: some<number>() }) satisfies ByteRange;
const range = some<ByteRange>();
range.offset satisfies number;
range.length satisfies number;

const field = some<ExtraField>();
field.id satisfies number;
field.data satisfies Uint8Array;

const streamed = some<StreamedEntry>();
streamed.name = some<string>();
streamed.lastModified = some<number>();
streamed.name satisfies string;
streamed.lastModified satisfies number;
streamed.size satisfies number | undefined;
streamed.compressedSize satisfies number | undefined;
streamed.crc32 satisfies number | undefined;
streamed.type satisfies string;
streamed.directory satisfies boolean;
streamed.compressionMethod satisfies number;
streamed.encrypted satisfies boolean;
streamed.zip64 satisfies boolean;
streamed.offset satisfies number;
streamed.rawName satisfies Uint8Array;
streamed.extraFields satisfies readonly ExtraField[];
streamed.versionNeeded satisfies number;
streamed.bitFlag satisfies number;
streamed.comment satisfies string | undefined;
streamed.mode satisfies number | undefined;
streamed.symlink satisfies boolean | undefined;
streamed.versionMadeBy satisfies number | undefined;
streamed.externalFileAttributes satisfies number | undefined;
streamed.stream() satisfies ReadableStream<Bytes>;
streamed.bytes() satisfies Promise<Bytes>;
streamed.arrayBuffer() satisfies Promise<ArrayBuffer>;
streamed.text() satisfies Promise<string>;
streamed.file() satisfies Promise<File>;
streamed.rawStream() satisfies ReadableStream<Bytes>;
streamed.rawBytes() satisfies Promise<Blob>;

const entry = some<ZipEntry>();
entry satisfies StreamedEntry;
entry.name = some<string>();
entry.lastModified = some<number>();
entry.size satisfies number;
entry.compressedSize satisfies number;
entry.crc32 satisfies number;
entry.comment satisfies string;
entry.symlink satisfies boolean;
entry.versionMadeBy satisfies number;
entry.externalFileAttributes satisfies number;
entry.rawStream() satisfies ReadableStream<Bytes>;
entry.rawStream(some<ByteRange | undefined>()) satisfies ReadableStream<Bytes>;

const archive = some<ZipArchive>();
archive satisfies Iterable<ZipEntry>;
archive satisfies AsyncDisposable;
archive.entries satisfies readonly ZipEntry[];
archive.comment satisfies string;
archive.get(some<string>()) satisfies ZipEntry | undefined;
archive.close() satisfies Promise<void>;

entry.slice() satisfies EntrySlice;
const slice = entry.slice(some<number | undefined>(), some<number | undefined>());
slice.size satisfies number;
slice.stream() satisfies ReadableStream<Bytes>;
slice.bytes() satisfies Promise<Bytes>;
slice.arrayBuffer() satisfies Promise<ArrayBuffer>;
slice.text() satisfies Promise<string>;
slice.slice(some<number | undefined>(), some<number | undefined>()) satisfies EntrySlice;
// @ts-expect-error: an entry looks like a FileLike, but may be read forward.
readByDefault(entry) satisfies ReadableStream<ZipEntry>;
