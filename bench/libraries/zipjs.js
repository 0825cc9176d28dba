import { Uint8ArrayReader, Uint8ArrayWriter, ZipReader, ZipReaderStream, ZipWriter } from "@zip.js/zip.js";
import { PASSWORD } from "../jobs.js";
import { drain, streamOf } from "../streams.js";

/** Its web workers help in some jobs and hurt in others. */
const bothWays = (make) => ({
  workers: make({}),
  "one thread": make({ useWebWorkers: false }),
});

const streamed = (form) =>
  bothWays((options) => async (bytes, sink, repeat) => {
    const writer = new ZipWriter(new WritableStream({ write: sink }), {
      ...options,
      ...form,
    });
    await writer.add("a", streamOf(bytes, repeat));
    await writer.close();
  });

export const store = streamed({ level: 0 });
export const deflate = streamed({});
export const encrypt = streamed({ level: 0, password: PASSWORD });

export const writeSmall = bothWays((options) => async (files, sink) => {
  const writer = new ZipWriter(new WritableStream({ write: sink }), options);
  for (const { name, data } of files) {
    await writer.add(name, new Uint8ArrayReader(data));
  }
  await writer.close();
});

const entriesOf = (zip, options) =>
  new ZipReader(new Uint8ArrayReader(zip), { ...options, password: PASSWORD })
    .getEntries();

export const readLarge = bothWays((options) => async (zip, sink) => {
  await (await entriesOf(zip, options))[0].getData(
    new WritableStream({ write: sink }),
  );
});

export const decrypt = readLarge;

export const readSmall = bothWays((options) => async (zip, sink) => {
  for (const entry of await entriesOf(zip, options)) {
    sink(await entry.getData(new Uint8ArrayWriter()));
  }
});

export async function readForward(zip, sink) {
  const entries = streamOf(zip).pipeThrough(
    new ZipReaderStream({ useWebWorkers: false }),
  );
  for await (const entry of entries) await drain(entry.readable, sink);
}

export async function list(zip, sink) {
  for (const entry of await entriesOf(zip)) sink(entry.filename);
}

export async function scan(zip, sink) {
  for await (
    const entry of new ZipReader(new Uint8ArrayReader(zip))
      .getEntriesGenerator()
  ) sink(entry.filename);
}
