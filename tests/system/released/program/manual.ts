// Every call, option, member and type that the manual shows, as a user would write them. It is type-checked by
// tests/integration, and never run. What the manual does not show may change, so it does not belong here.
import {
  edit,
  type EntryInit,
  entryResponse,
  httpSource,
  open,
  plan,
  r2Sink,
  r2Source,
  read,
  s3Sink,
  safePath,
  type Source,
  splitSource,
  write,
  type ZipArchive,
  ZipError,
  ZipReaderStream,
  zipResponse,
  ZipWriter,
} from "@zipgo/zip";
import { download, removeStaleDownloads } from "@zipgo/zip/browser";
import { main } from "@zipgo/zip/cli";
import { extract, fileSink, fileSource, walk } from "@zipgo/zip/fs";
import { deflatePool, runDeflateWorker } from "@zipgo/zip/parallel";
import readByDefault from "@zipgo/zip/reader";
import Writer from "@zipgo/zip/writer";

/** Any value of a type, so that every member of a union has to be accepted. */
declare function some<T>(): T;

type Stream = ReadableStream<Uint8Array>;
type Content =
  | string
  | ArrayBuffer
  | ArrayBufferView
  | Blob
  | Response
  | Request
  | Stream
  | AsyncIterable<string>;
type Range = { offset: number; length: number };

const signal = some<AbortSignal>();
const request = some<Request>();
const onWarning = (warning: ZipError) => console.warn(warning.message);

// Errors

const error = some<ZipError>();
[error.entry, error.offset, error.status] satisfies [string?, number?, number?];
error satisfies Error;
[
  "not-a-zip",
  "truncated",
  "corrupt",
  "checksum",
  "size-mismatch",
  "ambiguous",
  "unsupported",
  "password-required",
  "wrong-password",
  "limit",
  "unsafe-path",
  "duplicate-name",
  "entry-passed",
  "source",
  "source-changed",
  "exists",
] satisfies ZipError["code"][];
some<unknown>() instanceof ZipError;

// Writing

const form = {
  compression: some<"auto" | "deflate" | "store">(),
  level: 9,
  password: some<string | Uint8Array>(),
  align: 4,
  seekable: true,
} satisfies Omit<EntryInit, "name">;
const entries: EntryInit[] = [
  some<File>(),
  { name: "a", data: some<Content | Promise<Content> | (() => Content | Promise<Content>)>(), ...form },
  {
    name: "b",
    stream: () => some<Content>(),
    size: 1,
    crc32: 1,
    lastModified: some<Date | number | string>(),
  },
  {
    name: "c",
    directory: true,
    mode: 0o755,
    comment: "",
    extraFields: [{ id: 1, data: some<Uint8Array>() }],
  },
  { name: "d", linkTarget: "a" },
];
const pool = deflatePool({ size: 2, worker: () => some<Worker>() });
write(some<Iterable<EntryInit> | AsyncIterable<EntryInit> | ReadableStream<EntryInit>>(), {
  compression: form.compression,
  level: form.level,
  password: form.password,
  align: form.align,
  seekable: form.seekable,
  comment: "",
  encryption: some<"aes-128" | "aes-192" | "aes-256" | "zipcrypto">(),
  zip64: some<"auto" | boolean>(),
  reproducible: true,
  timeZone: "UTC",
  prefetch: 4,
  duplicates: some<"error" | "rename" | "skip">(),
  failures: some<"error" | "skip">(),
  pool,
  engine: some<"auto" | "js">(),
  signal,
  onProgress: ({ entry, loaded, written }) => [entry, loaded, written] satisfies [string, number, number],
  onWarning,
}) satisfies Stream;
some<ReadableStream<EntryInit>>().pipeThrough(new ZipWriter(form)) satisfies Stream;
new Writer().writable.getWriter().write(some<File>());
pool satisfies Disposable & AsyncDisposable & { size: number; close(): Promise<void> };
runDeflateWorker();

const planned = plan([{ name: "a", size: 1, etag: "1", stream: (_range?: Range) => some<Content>() }], {
  checksums: some<Iterable<string>>(),
  onChecksum: (checksum) => Promise.resolve(checksum satisfies string),
  retries: 5,
  timeZone: "UTC",
  comment: "",
  zip64: true,
  align: 4,
  duplicates: "rename",
  engine: "js",
  signal,
  onWarning,
});
[planned.size, planned.etag, planned.slice(0, 1).stream()] satisfies [number, string, Stream];

// Reading

const source: Source = {
  size: 1,
  read: (_offset, _length) => some<Promise<Uint8Array>>(),
  stream: (_offset, _length, _signal) => some<Stream>(),
  close() {},
};
type Input =
  | Blob
  | Uint8Array
  | ArrayBuffer
  | URL
  | Source
  | Stream
  | AsyncIterable<Uint8Array>
  | Request
  | Response;
const limits = { maxEntries: 1, maxTotalSize: 1 };
const archive: ZipArchive = await open(some<Input | Promise<Input>>(), {
  password: some<string | Uint8Array | (() => string | Uint8Array | Promise<string>)>(),
  codecs: { 8: () => new DecompressionStream("deflate-raw") },
  encoding: "cp932",
  engine: "js",
  signal,
  onProgress: ({ entry, loaded, total }) => [entry, loaded, total] satisfies [string, number, number?],
  onWarning,
  concatenated: true,
  salvage: true,
  limits: {
    maxEntries: 1,
    maxDirectorySize: 1,
    maxEntrySize: 1,
    maxTotalSize: 1,
    maxBufferedBytes: 1,
    maxWindowSize: 1,
    maxIdleTime: 1,
    maxDepth: 1,
  },
});
archive satisfies AsyncDisposable & { comment: string; close(): Promise<void> };
const entry = archive.get("a") ?? archive.entries[0] ?? [...archive][0];
entry.name = safePath(entry.name);
entry.lastModified = 0;
entry satisfies Record<
  "size" | "compressedSize" | "crc32" | "compressionMethod" | "offset" | "bitFlag",
  number
>;
entry satisfies Record<"versionMadeBy" | "versionNeeded" | "externalFileAttributes", number>;
entry satisfies Record<"directory" | "symlink" | "encrypted" | "zip64", boolean>;
entry satisfies { type: string; comment: string; mode?: number; rawName: Uint8Array };
entry.extraFields satisfies readonly { id: number; data: Uint8Array }[];
for (const content of [entry, entry.slice(1, 2), entry.slice(-2).slice()]) {
  [content.size, content.stream(), await content.text()] satisfies [number, Stream, string];
  [await content.bytes(), await content.arrayBuffer()] satisfies [Uint8Array, ArrayBuffer];
}
[await entry.file(), await entry.rawBytes(), entry.rawStream(some<Range>())] satisfies [File, Blob, Stream];
await open(entry);
await open(planned);
write(read(some<Input>(), { limits }));
write(some<Stream>().pipeThrough(new ZipReaderStream({ limits })));
(await readByDefault(some<Blob>()).getReader().read()).value?.slice(1);

// Editing

edit(some<Input>(), {
  put: entries,
  remove: some<string[] | ((entry: { name: string }) => boolean | Promise<boolean>)>(),
  rename: some<Record<string, string> | Map<string, string>>(),
  comment: "",
}, { ...form, encoding: "cp850", limits, codecs: {}, concatenated: true, salvage: true }) satisfies Stream;

// Serving

zipResponse(entries, { request, filename: "a.zip", ...form }) satisfies Response;
zipResponse(planned, { request, signal }) satisfies Response;
entryResponse(entry, { request, gzip: true }) satisfies Response;
await download(
  some<Stream | Response | Blob | typeof planned | typeof entry | Promise<Response>>(),
  "a.zip",
  {
    signal,
    onProgress: ({ loaded, total }) => [loaded, total] satisfies [number, number?],
    picker: false,
    maxBlobSize: 1,
  },
);
await removeStaleDownloads();

// Sources and sinks

const headers = { Authorization: "" };
await open(
  httpSource(some<string | URL | Request>(), { headers, fetch, size: 1, retries: 1, timeout: 1, signal }),
);
await open(r2Source(some<Parameters<typeof r2Source>[0]>(), "a.zip", { retries: 1 }));
await open(splitSource([some<Blob>(), some<Uint8Array>(), source, ...["a.z01", "a.zip"].map(fileSource)]));
const upload = { contentType: "application/zip", partSize: 1, size: 1, retries: 1, signal };
await some<Stream>().pipeTo(s3Sink("https://example.com/a.zip", { ...upload, fetch, headers, timeout: 1 }));
await some<Stream>().pipeTo(r2Sink(some<Parameters<typeof r2Sink>[0]>(), "a.zip", {
  httpMetadata: some<Headers | { contentType: string }>(),
  customMetadata: { owner: "" },
  storageClass: "Standard",
  ssecKey: "",
  ...upload,
}));

// A disk

const walked = walk("a", {
  name: "b",
  filter: ({ name, path }) => name !== path,
  followLinks: true,
  onWarning,
});
await write(walked).pipeTo(fileSink("a.zip"));
await extract(fileSource(some<string | URL>()), "a", {
  overwrite: true,
  filter: (entry) => Promise.resolve(!entry.symlink),
  unsafeLinks: true,
  limits,
  signal,
});
await main(["list", "a.zip"]) satisfies number;
