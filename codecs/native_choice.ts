// The one place that says when a runtime's own compression streams are used in place of our codecs.
//
// It goes by the runtime's name: speed cannot be feature-tested, and a benchmark at start-up would make the
// output vary from run to run. Bun's streams are two to three times as fast as our codecs. Deno's inflater is
// no faster once its input is sliced to bound its output, and all the others are slower. Whether a native
// inflater is strict enough is tested by its behaviour, in native/compression_streams.ts.
import { isBun } from "../streams/runtime.ts";

/** For a smaller entry, starting a native stream costs as much time as it saves. */
const MIN_INFLATE_SIZE = 1_048_576; // 1 MiB

const nativeStreamsAreFaster = isBun;

/**
 * For an entry of more than one segment. The streams have no levels, and their bytes vary with the runtime.
 */
export function deflatesNatively(level: number, reproducible: boolean | undefined): boolean {
  return level === 6 && !reproducible && nativeStreamsAreFaster() && !!globalThis.CompressionStream;
}

/** The data goes in as gzip, whose trailer cannot hold a size of 4 GiB or more. */
export function inflatesNatively(size: number): boolean {
  return size >= MIN_INFLATE_SIZE && size < 2 ** 32 && nativeStreamsAreFaster();
}
