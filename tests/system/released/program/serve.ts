// The released types of "./serve".
// This file may only grow: lines are added, never removed or changed. some.ts has the rules.
import type { EntryInit, StreamedEntry, WriteOptions, ZipPlan, ZipSlice } from "@zipgo/zip";
import {
  entryResponse,
  type EntryResponseOptions,
  zipResponse,
  type ZipResponseOptions,
} from "@zipgo/zip/serve";
import { some } from "./some.ts";

entryResponse(some<StreamedEntry>()) satisfies Response;
entryResponse(some<StreamedEntry>(), some<EntryResponseOptions | undefined>()) satisfies Response;

({}) satisfies EntryResponseOptions;
({
  request: some<Request | undefined>(),
}) satisfies EntryResponseOptions;
({ gzip: some<boolean | undefined>() }) satisfies EntryResponseOptions;

const archive = some<
  ZipPlan | ZipSlice | Iterable<EntryInit> | AsyncIterable<EntryInit> | ReadableStream<EntryInit>
>();
zipResponse(archive) satisfies Response;
zipResponse(archive, some<ZipResponseOptions | undefined>()) satisfies Response;

some<WriteOptions>() satisfies ZipResponseOptions;
some<ZipResponseOptions>() satisfies WriteOptions;
some<keyof WriteOptions>() satisfies keyof ZipResponseOptions;
({
  request: some<Request | undefined>(),
  filename: some<string | undefined>(),
}) satisfies ZipResponseOptions;
