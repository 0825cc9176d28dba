// The options of a reader, and its limits.
import { ENGINES } from "../codecs/engine.ts";
import { asBytes, MiB } from "../format/bytes.ts";
import { checkOptions, type Hints, OBJECT, type Rules, SIGNAL, WARNING_LISTENER } from "../format/options.ts";
import { archiveError, entryError, type ZipError } from "../format/zip_error.ts";
import type { Limits, ReadOptions } from "./types.ts";

const TiB = 0x100_0000_0000;

export const READ_ARCHIVE = "read the archive";

export const READ_RULES: Rules<ReadOptions> = {
  password: {
    expected: "a string, bytes or a function",
    // Without a password, an encrypted entry fails, so every way to give none is safe.
    test: (value) => !value || typeof value === "string" || typeof value === "function" || !!asBytes(value),
  },
  encoding: "string",
  engine: ENGINES,
  signal: SIGNAL,
  onProgress: "function",
  onWarning: WARNING_LISTENER,
  concatenated: "boolean",
  salvage: "boolean",
  codecs: {
    expected: "functions by method number",
    test: (codecs) =>
      typeof codecs === "object" && !!codecs && !(Symbol.iterator in codecs) &&
      Object.entries(codecs).every(([method, codec]) =>
        +method >= 0 && (!codec || typeof codec === "function")
      ),
  },
  limits: OBJECT,
};

function defaultLimits(): Required<Limits> {
  return {
    maxEntries: 5_000_000,
    maxDirectorySize: 1024 * MiB,
    maxEntrySize: TiB,
    maxTotalSize: TiB,
    // Deflate cannot do better than 1,032 to 1.
    maxRatio: 1100,
    maxMemorySize: 512 * MiB,
    maxInputSize: TiB,
    maxBufferedBytes: 64 * MiB,
    maxWindowSize: 256 * MiB,
    maxIdleTime: 30_000,
    maxDepth: 256,
  };
}

/** The error for a value that is past a limit. `excess` completes "… limits.KEY". */
export function limitError(key: keyof Limits, limit: number, excess: string, entry?: string): ZipError {
  const reason = `${excess} limits.${key}, which is ${limit}`;
  return entry === undefined ? archiveError("limit", reason) : entryError("limit", "read", entry, reason);
}

/** What to say of a limit that is given outside `limits`. */
export function limitHints(): Hints {
  return Object.fromEntries(Object.keys(defaultLimits()).map((key) => [key, `write limits: { ${key}: … }`]));
}

export function checkReadOptions(options: ReadOptions): ReadOptions {
  return checkOptions(READ_ARCHIVE, options, READ_RULES, {
    ...limitHints(),
    "headers fetch retries timeout": "httpSource() takes it",
  });
}

/** The caller's limits, checked, with the defaults for the rest. */
export function resolveLimits(given: Limits | undefined): Required<Limits> {
  const limits = defaultLimits();
  const keys = Object.keys(limits) as (keyof Limits)[];
  const rules = Object.fromEntries(keys.map((key) => [key, { least: 0, isReal: true }])) as Rules<Limits>;
  const checked = checkOptions("set the limits", given, rules);
  for (const key of keys) limits[key] = checked[key] ?? limits[key];
  return limits;
}
