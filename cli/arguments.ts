// The commands and their flags, and the parser of a command line.
import { parseArgs } from "node:util";
import { codePageName } from "../format/names.ts";
import { quote } from "../format/zip_error.ts";
import { MODES } from "../fs/extraction/entry_placer.ts";
import type { Limits } from "../reading/types.ts";

/** The arguments are wrong. Any other error is a failure to do what they ask for. */
export class UsageError extends Error {
  constructor(message: string) {
    super(`${message}; see zipgo --help`);
  }
}

/** The limits of the reader that a command can meet. */
export const LIMIT_FLAGS = {
  "max-entries": "maxEntries",
  "max-directory-size": "maxDirectorySize",
  "max-entry-size": "maxEntrySize",
  "max-total-size": "maxTotalSize",
  "max-ratio": "maxRatio",
  "max-input-size": "maxInputSize",
  "max-window-size": "maxWindowSize",
  "max-depth": "maxDepth",
} as const;

type LimitFlag = keyof typeof LIMIT_FLAGS;
const LIMIT_NAMES = Object.keys(LIMIT_FLAGS) as LimitFlag[];
const AMOUNT = /^(\d+(?:\.\d+)?(?:e\d+)?)(?:([kmgt])(i?))?b?$/i;

const FLAGS = {
  help: { type: "boolean", short: "h" },
  version: { type: "boolean" },
  quiet: { type: "boolean", short: "q" },
  level: { type: "string" },
  store: { type: "boolean" },
  "follow-links": { type: "boolean" },
  reproducible: { type: "boolean" },
  encrypt: { type: "boolean" },
  "no-encrypt": { type: "boolean" },
  seekable: { type: "boolean" },
  exclude: { type: "string", short: "x", multiple: true },
  overwrite: { type: "boolean", short: "o" },
  dir: { type: "string", short: "d" },
  "unsafe-links": { type: "boolean" },
  json: { type: "boolean" },
  encoding: { type: "string" },
  salvage: { type: "boolean" },
  concatenated: { type: "boolean" },
  modes: { type: "string" },
  ...Object.fromEntries(LIMIT_NAMES.map((name) => [name, { type: "string" }])) as Record<
    LimitFlag,
    { type: "string" }
  >,
} as const;

type Flag = keyof typeof FLAGS;
type FlagValue<T> = T extends { multiple: true } ? string[] : T extends { type: "string" } ? string : boolean;
export type Flags = { [Name in Flag]?: FlagValue<typeof FLAGS[Name]> };

const LEVEL_FLAG = /^-\d$/;
/** zip's flags, which have no long form and no value. `-r` does nothing, since folders are always entered. */
const ZIP_FLAG = /^-[r\d]$/;

const READING_FLAGS: Flag[] = ["encoding", "salvage", "concatenated", ...LIMIT_NAMES];
const EDITING_FLAGS: Flag[] = ["encoding", "concatenated", "max-entries", "max-directory-size"];
const PACKING_FLAGS: Flag[] = [
  "level",
  "store",
  "follow-links",
  "reproducible",
  "encrypt",
  "no-encrypt",
  "seekable",
  "exclude",
];
/** `min` and `max` count the operands, with ARCHIVE or OUT. */
const COMMANDS = {
  create: { operands: "OUT PATH...", min: 2, max: Infinity, flags: [...PACKING_FLAGS, "overwrite"] },
  add: {
    operands: "ARCHIVE PATH...",
    min: 2,
    max: Infinity,
    flags: [...PACKING_FLAGS, ...EDITING_FLAGS],
  },
  remove: {
    operands: "ARCHIVE GLOB...",
    min: 2,
    max: Infinity,
    flags: ["exclude", ...EDITING_FLAGS],
  },
  list: { operands: "ARCHIVE", min: 1, max: 1, flags: [...READING_FLAGS, "json"] },
  extract: {
    operands: "ARCHIVE [GLOB...]",
    min: 1,
    max: Infinity,
    flags: [...READING_FLAGS, "dir", "exclude", "overwrite", "unsafe-links", "modes"],
  },
  cat: { operands: "ARCHIVE NAME", min: 2, max: 2, flags: READING_FLAGS },
  test: { operands: "ARCHIVE", min: 1, max: 1, flags: READING_FLAGS },
};

export type CommandName = keyof typeof COMMANDS;
type Token = NonNullable<ReturnType<typeof parseArgs>["tokens"]>[number];

/** What the command line asks for. */
export interface Invocation {
  command: CommandName;
  /** ARCHIVE, or OUT. */
  archive: string;
  /** Those after ARCHIVE or OUT. */
  operands: string[];
  /** `level` is set by `--store` and `-0` to `-9` too. */
  flags: Flags;
  limits: Limits;
}

/** Gives a word if all that is asked for is a text to print. */
export function parseArguments(args: readonly string[]): Invocation | "help" | "version" {
  // The strict mode is not used, since its messages run to several lines and differ between runtimes.
  const parsed = parseArgs({
    args: [...args],
    options: FLAGS,
    allowPositionals: true,
    strict: false,
    tokens: true,
  });
  const [name, ...allOperands] = parsed.positionals;
  const flags = parsed.values as Flags;
  if (flags.help || name === "help") return "help";
  if (flags.version) return "version";
  if (!Object.hasOwn(COMMANDS, name)) {
    const fault = name === undefined ? "Give a command" : `There is no command ${quote(name)}`;
    throw new UsageError(`${fault}: use create, add, remove, list, extract, cat or test`);
  }
  const command = name as CommandName;
  checkOptions(command, parsed.tokens);
  checkExclusions(parsed.tokens);
  checkOperands(command, allOperands);
  checkValues(flags);
  const level = chooseLevel(flags, parsed.tokens);
  if (level) flags.level = level;
  const [archive, ...operands] = allOperands;
  return { command, archive, operands, flags, limits: readLimits(flags) };
}

/** Whether the ARCHIVE operand is meant as an address, and not as a path. */
export function isUrl(operand: string): boolean {
  return /^https?:\/\//i.test(operand);
}

function takesPaths(command: CommandName): boolean {
  return command === "create" || command === "add";
}

function checkOptions(command: CommandName, tokens: Token[]): void {
  const allowed = [...COMMANDS[command].flags, "quiet"];
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    const { name, rawName, value, inlineValue } = token;
    if (name === "password") throw new UsageError("A password comes from ZIPGO_PASSWORD or a prompt");
    if (takesPaths(command) && ZIP_FLAG.test(rawName)) continue;
    if (!allowed.includes(name)) throw new UsageError(`${command} has no option ${rawName}`);
    if (FLAGS[name as Flag].type === "boolean") {
      if (value !== undefined) throw new UsageError(`${rawName} takes no value`);
    } else {
      const tookNextOption = !inlineValue && value?.startsWith("-");
      if (!value || tookNextOption) throw new UsageError(`${rawName} needs a value`);
    }
  }
}

function checkOperands(command: CommandName, given: string[]): void {
  const { operands, min, max } = COMMANDS[command];
  const isWrongCount = given.length < min || given.length > max;
  if (isWrongCount || given.includes("")) throw new UsageError(`Usage: zipgo ${command} ${operands}`);
}

/** zip takes all the words after `-x` for patterns, and a shell can make many of one. So any operand may be meant so. */
function checkExclusions(tokens: Token[]): void {
  let exclusion: string | undefined;
  for (const token of tokens) {
    if (token.kind === "option-terminator") return;
    if (token.kind === "option" && token.name === "exclude") {
      exclusion = `${token.rawName} ${quote(token.value!)}`;
    }
    if (token.kind !== "positional" || !exclusion) continue;
    throw new UsageError(
      `${
        quote(token.value)
      } follows ${exclusion}, which takes one pattern. To leave it out too, repeat -x, and ` +
        "quote a pattern, as in -x '*.key'; if it is an operand, put it before -x or after --",
    );
  }
}

/** The one level that `--level`, `--store` and `-0` to `-9` ask for, if any of them is given. */
function chooseLevel({ level, store }: Flags, tokens: Token[]): string | undefined {
  const requests: { flag: string; level: string }[] = [];
  if (level) requests.push({ flag: `--level ${level}`, level });
  if (store) requests.push({ flag: "--store", level: "0" });
  let lastWord = -1;
  for (const token of tokens) {
    if (token.kind !== "option" || !LEVEL_FLAG.test(token.rawName)) continue;
    // Otherwise -11 would pass for -1 -1.
    if (token.index === lastWord) throw new UsageError("A level is one digit, from -0 to -9");
    lastWord = token.index;
    requests.push({ flag: token.rawName, level: token.name });
  }
  const [first] = requests;
  const other = requests.find(({ level }) => level !== first.level);
  if (other) throw new UsageError(`${first.flag} and ${other.flag} exclude each other`);
  return first?.level;
}

function readLimits(flags: Flags): Limits {
  const limits: Limits = {};
  for (const name of LIMIT_NAMES) {
    const text = flags[name];
    if (text) limits[LIMIT_FLAGS[name]] = readAmount(name, text);
  }
  return limits;
}

function readAmount(flag: string, text: string): number {
  if (/^(none|infinity)$/i.test(text)) return Infinity;
  const [, number, unit, isBinary] = AMOUNT.exec(text) ?? [];
  if (!number) throw new UsageError(`--${flag} is ${quote(text)}, not a number such as 5000 or 20G, or none`);
  const power = unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : 0;
  return +number * (isBinary ? 1024 : 1000) ** power;
}

function checkValues({ level, modes, encoding, encrypt, "no-encrypt": noEncrypt }: Flags): void {
  if (encrypt && noEncrypt) throw new UsageError("--encrypt and --no-encrypt exclude each other");
  if (modes && !MODES.includes(modes)) {
    throw new UsageError(`--modes is ${quote(modes)}, not umask, exact or ignore`);
  }
  if (level && !/^\d$/.test(level)) throw new UsageError(`--level is ${quote(level)}, not 0 to 9`);
  try {
    if (encoding) codePageName(encoding);
  } catch {
    throw new UsageError(`--encoding ${quote(encoding!)} is unknown: give a code page such as cp932`);
  }
}
