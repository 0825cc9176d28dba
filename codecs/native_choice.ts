// The one place that says when a runtime's own compression streams are used in place of our codecs.
//
// No feature tells speed, and a race at start-up would make the output vary from run to run, so this goes by
// name. Bun's streams are two to three times as fast as our codecs. Deno's inflater is no faster once it is fed
// in slices that bound its output, and all the others are slower. Strictness is tested by behaviour, in native.ts.

/** Below this, starting a stream costs what it saves. */
const LARGE = 1024 * 1024;

const isFaster = (): boolean => /^Bun\//.test(globalThis.navigator?.userAgent);

/** For an entry of more than one segment. The streams have no levels, and their bytes vary with the runtime. */
export function deflatesNatively(level: number, reproducible: boolean | undefined): boolean {
  return level === 6 && !reproducible && isFaster() && !!globalThis.CompressionStream;
}

/** The data goes in as gzip, whose trailer cannot vouch for 4 GiB or more. */
export function inflatesNatively(size: number): boolean {
  return size >= LARGE && size < 2 ** 32 && isFaster();
}
