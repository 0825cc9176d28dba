import { write, writeSync } from "node:fs";
import { noop } from "../../streams/failure.ts";
import { SMALL_FILE_SIZE } from "../blocking_calls.ts";

export function writeBytesToFile(fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) at += writeSync(fd, bytes, at, bytes.length - at);
}

/** Once this settles, no write is under way, so the file can be closed. */
export async function writeChunksToFile(fd: number, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  let size = 0;
  let pendingWrite: Promise<void> | undefined;
  try {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (size <= SMALL_FILE_SIZE) {
        writeBytesToFile(fd, chunk);
      } else {
        // The next chunk is made while this one is written. A failure is thrown when the write is awaited.
        await pendingWrite;
        pendingWrite = writeInBackground(fd, chunk);
        pendingWrite.catch(noop);
      }
    }
  } finally {
    await pendingWrite;
  }
}

async function writeInBackground(fd: number, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length;) {
    at += await new Promise<number>((resolve, reject) =>
      write(fd, bytes, at, bytes.length - at, null, (error, count) => error ? reject(error) : resolve(count))
    );
  }
}
