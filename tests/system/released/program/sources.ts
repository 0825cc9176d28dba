// The released types of "./sources".
// This file may only grow: lines are added, never removed or changed. some.ts has the rules.
import {
  type FileLike,
  httpSource,
  type HttpSourceOptions,
  type R2BucketLike,
  type R2ObjectLike,
  r2Source,
  type R2SourceOptions,
  type Source,
  type SplitPart,
  splitSource,
} from "@zipgo/zip/sources";
import { some } from "./some.ts";

httpSource(some<string | URL | Request>()) satisfies Promise<Source>;
httpSource(some<string | URL | Request>(), some<HttpSourceOptions | undefined>()) satisfies Promise<Source>;
r2Source(some<R2BucketLike>(), some<string>()) satisfies Promise<Source>;
r2Source(some<R2BucketLike>(), some<string>(), some<R2SourceOptions | undefined>()) satisfies Promise<Source>;
({}) satisfies R2SourceOptions;
({ retries: some<number | undefined>() }) satisfies R2SourceOptions;
splitSource(some<Iterable<SplitPart | PromiseLike<SplitPart>>>()) satisfies Promise<Source>;
some<Blob | Uint8Array | ArrayBuffer | FileLike | Source>() satisfies SplitPart;

({}) satisfies HttpSourceOptions;
({
  fetch: some<((url: string, init: RequestInit) => Promise<Response>) | undefined>(),
  headers: some<HeadersInit | undefined>(),
  size: some<number | undefined>(),
  retries: some<number | undefined>(),
  timeout: some<number | undefined>(),
  signal: some<AbortSignal | undefined>(),
}) satisfies HttpSourceOptions;

({ size: some<number>(), read: () => some<Promise<Uint8Array>>() }) satisfies Source;
({
  size: some<number>(),
  name: some<string | undefined>(),
  partOffsets: some<readonly number[] | undefined>(),
  close: some<(() => void | Promise<void>) | undefined>(),
  sequential: some<(() => ReadableStream<Uint8Array>) | undefined>(),
  read(offset, length, signal) {
    [offset, length, signal] satisfies [number, number, AbortSignal | undefined];
    return some<Promise<Uint8Array>>();
  },
  stream(offset, length, signal) {
    [offset, length, signal] satisfies [number, number, AbortSignal | undefined];
    return some<ReadableStream<Uint8Array>>();
  },
}) satisfies Source;

const source = some<Source>();
const signal = some<AbortSignal | undefined>();
source.size satisfies number;
source.name satisfies string | undefined;
source.partOffsets satisfies readonly number[] | undefined;
source.read(some<number>(), some<number>()) satisfies Promise<Uint8Array>;
source.read(some<number>(), some<number>(), signal) satisfies Promise<Uint8Array>;
source.stream?.(some<number>(), some<number>()) satisfies ReadableStream<Uint8Array> | undefined;
source.stream?.(some<number>(), some<number>(), signal) satisfies ReadableStream<Uint8Array> | undefined;
source.close?.() satisfies void | Promise<void>;
source.sequential?.() satisfies ReadableStream<Uint8Array> | undefined;
source.size = some<number>();
source.name = some<string>();

({
  size: some<number>(),
  slice(start, end) {
    [start, end] satisfies [number | undefined, number | undefined];
    return { stream: () => some<ReadableStream<Uint8Array>>() };
  },
  stream: () => some<ReadableStream<Uint8Array>>(),
}) satisfies FileLike;

const file = some<FileLike>();
file.size satisfies number;
file.stream() satisfies ReadableStream<Uint8Array>;
file.slice().stream() satisfies ReadableStream<Uint8Array>;
file.slice(some<number | undefined>(), some<number | undefined>());

({ size: some<number>(), etag: some<string>() }) satisfies R2ObjectLike;
({ size: some<number>(), etag: some<string>(), body: some<unknown>() }) satisfies R2ObjectLike;

const object = some<R2ObjectLike>();
object.size satisfies number;
object.etag satisfies string;
object.body satisfies unknown;

type Range = { offset: number; length: number } | { suffix: number };
({
  head(key) {
    key satisfies string;
    return some<Promise<R2ObjectLike | null>>();
  },
  get(key, options) {
    key satisfies string;
    options.range satisfies Range;
    options.onlyIf satisfies { etagMatches: string } | undefined;
    return some<Promise<R2ObjectLike | null>>();
  },
}) satisfies R2BucketLike;

const bucket = some<R2BucketLike>();
bucket.head(some<string>()) satisfies Promise<R2ObjectLike | null>;
bucket.get(some<string>(), { range: some<Range>() }) satisfies Promise<R2ObjectLike | null>;
bucket.get(some<string>(), { range: some<Range>(), onlyIf: { etagMatches: some<string>() } });
