// The commands and their flags, and the parser of a command line.
import { parseArgs } from "node:util";
import { MIN_SEGMENT_SIZE } from "../format/fields.ts";
import { codePageName } from "../format/names.ts";
import { quote } from "../format/zip_error.ts";
import { MODES } from "../fs/extraction/options.ts";
import type { Limits } from "../reading/types.ts";
import { adviseOnCommand, adviseOnFlag } from "./foreign_flags.ts";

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
  verbose: { type: "boolean", short: "v" },
  level: { type: "string" },
  store: { type: "boolean" },
  "follow-links": { type: "boolean" },
  reproducible: { type: "boolean" },
  encrypt: { type: "boolean" },
  "no-encrypt": { type: "boolean" },
  seekable: { type: "boolean" },
  portable: { type: "boolean" },
  comment: { type: "string" },
  include: { type: "string", short: "i", multiple: true },
  exclude: { type: "string", short: "x", multiple: true },
  "names-stdin": { type: "boolean", short: "@" },
  directory: { type: "string", short: "C", multiple: true },
  "junk-paths": { type: "boolean", short: "j" },
  "split-size": { type: "string", short: "s" },
  update: { type: "boolean", short: "u" },
  sync: { type: "boolean" },
  "keep-existing": { type: "boolean", short: "n" },
  "strip-components": { type: "string" },
  atomic: { type: "boolean" },
  names: { type: "boolean" },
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
export type Flags = { [Name in Flag]?: FlagValue<typeof FLAGS[Name]> } & { r?: boolean };

const LEVEL_FLAG = /^-\d$/;
/** zip's flags, which have no long form and no value. `-r` matters only to `-@`, since folders are otherwise entered. */
const ZIP_FLAG = /^-[r\d]$/;
/** As in zipinfo. */
const NAMES_FLAG = "-1";

const EXCLUSIVE_FLAGS: [Flag, Flag][] = [
  ["encrypt", "no-encrypt"],
  ["overwrite", "keep-existing"],
  ["update", "sync"],
  ["json", "names"],
  ["dir", "directory"],
  ["quiet", "verbose"],
];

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
  "portable",
  "comment",
  "include",
  "exclude",
  "names-stdin",
  "directory",
  "junk-paths",
  "verbose",
];
const UNPACKING_FLAGS: Flag[] = [
  "dir",
  "directory",
  "overwrite",
  "keep-existing",
  "junk-paths",
  "strip-components",
  "atomic",
  "unsafe-links",
  "modes",
];
const SELECTING_FLAGS: Flag[] = ["exclude", "verbose"];
/** `min` and `max` count the operands, with ARCHIVE or OUT. */
const COMMANDS = {
  create: {
    operands: "OUT PATH...",
    min: 2,
    max: Infinity,
    flags: [...PACKING_FLAGS, "overwrite", "split-size"],
  },
  add: {
    operands: "ARCHIVE PATH...",
    min: 2,
    max: Infinity,
    flags: [...PACKING_FLAGS, ...EDITING_FLAGS, "update", "sync"],
  },
  remove: {
    operands: "ARCHIVE GLOB...",
    min: 2,
    max: Infinity,
    flags: [...SELECTING_FLAGS, ...EDITING_FLAGS],
  },
  comment: { operands: "ARCHIVE [TEXT]", min: 1, max: 2, flags: EDITING_FLAGS },
  list: {
    operands: "ARCHIVE [GLOB...]",
    min: 1,
    max: Infinity,
    flags: [...READING_FLAGS, ...SELECTING_FLAGS, "json", "names"],
  },
  extract: {
    operands: "ARCHIVE [GLOB...]",
    min: 1,
    max: Infinity,
    flags: [...READING_FLAGS, ...SELECTING_FLAGS, ...UNPACKING_FLAGS],
  },
  cat: { operands: "ARCHIVE NAME", min: 2, max: 2, flags: READING_FLAGS },
  test: {
    operands: "ARCHIVE [GLOB...]",
    min: 1,
    max: Infinity,
    flags: [...READING_FLAGS, ...SELECTING_FLAGS],
  },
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
  /** `level` is set by `--store` and `-0` to `-9` too, and `names` by `-1`. */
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
  if (flags.version || args.length === 1 && flags.verbose) return "version";
  if (!Object.hasOwn(COMMANDS, name)) {
    // With no command, the first operand may be the value of a flag, such as a password.
    const fault = name === undefined || name !== args[0]
      ? "Give a command"
      : `There is no command ${quote(name)}`;
    const advice = adviseOnCommand(name) ?? "create, add, remove, comment, list, extract, cat or test";
    throw new UsageError(`${fault}: use ${advice}`);
  }
  const command = name as CommandName;
  checkOptions(command, parsed.tokens, args);
  checkPatterns(parsed.tokens);
  checkOperands(command, allOperands, flags);
  if (command === "list" && NAMES_FLAG.slice(1) in flags) flags.names = true;
  checkValues(flags);
  const level = takesPaths(command) && chooseLevel(flags, parsed.tokens);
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

function checkOptions(command: CommandName, tokens: Token[], args: readonly string[]): void {
  const allowed = [...COMMANDS[command].flags, "quiet"];
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    const { name, rawName, value, inlineValue } = token;
    if (name === "password") throw new UsageError("A password comes from ZIPGO_PASSWORD or a prompt");
    const isDigitOrR = takesPaths(command)
      ? ZIP_FLAG.test(rawName)
      : command === "list" && rawName === NAMES_FLAG;
    const isKnown = isDigitOrR || allowed.includes(name);
    // A whole word comes first, since its letters may pass for flags of ours.
    const advice = adviseOnFlag(command, args[token.index]) ??
      (isKnown ? undefined : adviseOnFlag(command, rawName));
    if (advice) throw new UsageError(`${command} has no option ${advice}`);
    if (!isKnown) throw new UsageError(`${command} has no option ${rawName}`);
    if (isDigitOrR) continue;
    if (FLAGS[name as Flag].type === "boolean") {
      if (value !== undefined) throw new UsageError(`${rawName} takes no value`);
    } else {
      const tookNextOption = !inlineValue && value?.startsWith("-");
      if (!value || tookNextOption) throw new UsageError(`${rawName} needs a value`);
    }
  }
}

function checkOperands(command: CommandName, given: string[], flags: Flags): void {
  const { operands, min, max } = COMMANDS[command];
  const isWrongCount = given.length < (flags["names-stdin"] ? 1 : min) || given.length > max;
  // An empty comment removes the old one.
  const hasEmpty = given.slice(0, command === "comment" ? 1 : undefined).includes("");
  if (isWrongCount || hasEmpty) throw new UsageError(`Usage: zipgo ${command} ${operands}`);
}

/** zip takes all the words after `-x` or `-i` for patterns, and a shell can make many of one. So any may be meant so. */
function checkPatterns(tokens: Token[]): void {
  let last: { rawName: string; value?: string } | undefined;
  for (const token of tokens) {
    if (token.kind === "option-terminator") return;
    if (token.kind === "option" && (token.name === "exclude" || token.name === "include")) last = token;
    if (token.kind !== "positional" || !last) continue;
    const flag = last.rawName;
    throw new UsageError(
      `${quote(token.value)} follows ${flag} ${
        quote(last.value!)
      }, which takes one pattern. For another, repeat ` +
        `${flag}, and quote a pattern, as in ${flag} '*.key'; if it is an operand, put it before ${flag} or after --`,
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
  return +number * (isBinary ? 1024 : 1000) ** powerOf(unit);
}

function powerOf(unit: string | undefined): number {
  return unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : 0;
}

/** In zip's units, where `k` is 1,024, and a number that is too small for bytes counts megabytes. */
export function readSplitSize(text: string): number {
  const [, number, unit = +number < 1024 ? "m" : ""] = AMOUNT.exec(text) ?? [];
  const size = Math.floor(+number * 1024 ** powerOf(unit));
  if (size >= MIN_SEGMENT_SIZE) return size;
  throw new UsageError(`-s is ${quote(text)}, not a size from 64k up, such as 100m`);
}

function checkValues(flags: Flags): void {
  const { level, modes, encoding, directory = [], "strip-components": strip, "split-size": splitSize } =
    flags;
  const pair = EXCLUSIVE_FLAGS.find((names) => names.every((name) => flags[name]));
  if (pair) throw new UsageError(`--${pair[0]} and --${pair[1]} exclude each other`);
  if (directory.length > 1) throw new UsageError("-C holds for all paths, so it can be given only once");
  if (strip && !/^\d+$/.test(strip)) {
    throw new UsageError(`--strip-components is ${quote(strip)}, not a count`);
  }
  if (splitSize) readSplitSize(splitSize);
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
