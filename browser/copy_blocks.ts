import { type Bytes, MiB } from "../format/bytes.ts";
import type { SequenceReader } from "../streams/sequence_reader.ts";
import { COST, WorkBudget } from "../streams/timing/work_budget.ts";
import type { Destination } from "./destination.ts";

/** Each write is a message to another process, so small chunks are joined. */
export const BLOCK_SIZE = MiB;

/** Copies all of a source, filling one block while the one before is written. */
export async function copyBlocks(
  reader: SequenceReader<Uint8Array>,
  destination: Destination,
  onLoaded: (loaded: number) => void,
  signal: AbortSignal | undefined,
): Promise<void> {
  const budget = new WorkBudget();
  let block = new Uint8Array(BLOCK_SIZE);
  let filled = 0;
  let loaded = 0;
  let writing = Promise.resolve();

  async function send(bytes: Bytes): Promise<void> {
    await writing;
    signal?.throwIfAborted();
    writing = destination.write(bytes);
    // The source may be stalled, and the failure must not wait for it.
    writing.catch((error) => reader.cancel(error));
  }

  for (let chunk; (chunk = await reader.nextBytes());) {
    destination.noteChunk?.(chunk);
    for (let at = 0; at < chunk.length;) {
      const piece = chunk.subarray(at, at + BLOCK_SIZE - filled);
      block.set(piece, filled);
      filled += piece.length;
      at += piece.length;
      if (filled < BLOCK_SIZE) break;
      await send(block);
      block = new Uint8Array(BLOCK_SIZE);
      filled = 0;
    }
    loaded += chunk.length;
    onLoaded(loaded);
    await budget.spend(chunk.length, COST.copy);
  }
  if (filled) await send(block.slice(0, filled));
  await writing;
}
