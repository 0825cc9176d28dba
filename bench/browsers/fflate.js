import { AsyncZipDeflate, unzip, unzipSync, Zip, ZipDeflate } from "fflate";
import { drain } from "../streams.js";

export function deflate(file, sink, variant) {
  return new Promise((resolve, reject) => {
    const zip = new Zip((error, chunk, isLast) => {
      if (error) return reject(error);
      sink(chunk);
      if (isLast) resolve();
    });
    const entry = new (variant === "workers" ? AsyncZipDeflate : ZipDeflate)(file.name);
    zip.add(entry);
    drain(file.stream(), (chunk) => entry.push(chunk)).then(() => {
      entry.push(new Uint8Array(0), true);
      zip.end();
    }, reject);
  });
}

const unzipOnWorkers = (bytes) =>
  new Promise((resolve, reject) => unzip(bytes, (error, files) => error ? reject(error) : resolve(files)));

/** It has no random access, so it gets the whole file in memory. */
export async function readSmall(file, sink, variant) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const files = variant === "workers" ? await unzipOnWorkers(bytes) : unzipSync(bytes);
  for (const content of Object.values(files)) sink(content);
}

export const readLarge = readSmall;
