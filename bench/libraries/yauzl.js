import { Buffer } from "node:buffer";
import yauzl from "yauzl";

const eachEntry = (visit) => (bytes, sink) =>
  new Promise((resolve, reject) => {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    yauzl.fromBuffer(buffer, { lazyEntries: true }, (error, zip) => {
      if (error) return reject(error);
      const next = (error) => error ? reject(error) : zip.readEntry();
      zip.on("entry", (entry) => visit(zip, entry, sink, next));
      zip.on("end", resolve);
      zip.on("error", reject);
      next();
    });
  });

export const readSmall = eachEntry((zip, entry, sink, next) =>
  zip.openReadStream(
    entry,
    (error, stream) => error ? next(error) : stream.on("data", sink).on("end", next).on("error", next),
  )
);

export const readLarge = readSmall;

export async function list(zip, sink) {
  const entries = [];
  await eachEntry((_zip, entry, _sink, next) => {
    entries.push(entry);
    next();
  })(zip);
  for (const entry of entries) sink(entry.fileName);
}

export const scan = eachEntry((_zip, entry, sink, next) => {
  sink(entry.fileName);
  next();
});
