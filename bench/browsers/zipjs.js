import { BlobReader, ZipReader, ZipWriter } from "@zip.js/zip.js";

const optionsOf = (variant) => ({ useWebWorkers: variant === "workers" });
const writableOf = (sink) => new WritableStream({ write: (chunk) => void sink(chunk) });

export async function deflate(file, sink, variant) {
  const writer = new ZipWriter(writableOf(sink), optionsOf(variant));
  await writer.add(file.name, new BlobReader(file));
  await writer.close();
}

export async function readSmall(file, sink, variant) {
  for (const entry of await new ZipReader(new BlobReader(file), optionsOf(variant)).getEntries()) {
    await entry.getData(writableOf(sink));
  }
}

export const readLarge = readSmall;
