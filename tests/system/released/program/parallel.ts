// The released types of "./parallel".
// This file may only grow: lines are added, never removed or changed. some.ts has the rules.
import {
  type DeflatePool,
  deflatePool,
  type Deflaters,
  type PoolOptions,
  type PoolWorker,
  runDeflateWorker,
  type Segment,
} from "@zipgo/zip/parallel";
import { type Bytes, some } from "./some.ts";

deflatePool() satisfies DeflatePool;
deflatePool(some<PoolOptions | undefined>()) satisfies DeflatePool;
runDeflateWorker() satisfies void;

({}) satisfies PoolOptions;
({
  size: some<number | undefined>(),
  worker: some<(() => PoolWorker) | undefined>(),
}) satisfies PoolOptions;

some<Worker>() satisfies PoolWorker;
({
  postMessage(_message, transfer) {
    transfer satisfies ArrayBuffer[];
  },
  terminate: () => some<unknown>(),
}) satisfies PoolWorker;

const worker = some<PoolWorker>();
worker.postMessage(some<unknown>(), some<ArrayBuffer[]>());
worker.terminate();

const pool = some<DeflatePool>();
pool satisfies Deflaters;
pool satisfies Disposable;
pool satisfies AsyncDisposable;
pool.close() satisfies Promise<void>;

({
  size: some<number>(),
  deflate(segment) {
    segment satisfies Segment;
    return some<Promise<Bytes>>();
  },
}) satisfies Deflaters;

const deflaters = some<Deflaters>();
deflaters.size satisfies number;
deflaters.deflate(some<Segment>()) satisfies Promise<Bytes>;

({
  data: some<Uint8Array>(),
  start: some<number>(),
  level: some<number>(),
  last: some<boolean>(),
  auto: some<boolean>(),
}) satisfies Segment;

const segment = some<Segment>();
segment.data satisfies Uint8Array;
segment.start satisfies number;
segment.level satisfies number;
segment.last satisfies boolean;
segment.auto satisfies boolean;
