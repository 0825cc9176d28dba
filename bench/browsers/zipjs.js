import { BlobReader, Uint8ArrayReader, ZipReader, ZipWriter } from "@zip.js/zip.js";

const optionsOf = (variant) => ({ useWebWorkers: variant === "workers" });
const writableOf = (sink) => new WritableStream({ write: sink });

export async function deflate(file, sink, variant) {
  const writer = new ZipWriter(writableOf(sink), optionsOf(variant));
  await writer.add(file.name, new BlobReader(file));
  await writer.close();
}

async function readAll(input, sink, variant) {
  for (const entry of await new ZipReader(input, optionsOf(variant)).getEntries()) {
    await entry.getData(writableOf(sink));
  }
}

export const readLarge = (file, ...rest) => readAll(new BlobReader(file), ...rest);

/** It gets the whole file in memory, because it takes over ten seconds to fetch so many entries from a Blob. */
export const readSmall = async (file, ...rest) => readAll(new Uint8ArrayReader(await file.bytes()), ...rest);
