import { parseArgs } from "node:util";
import { codePageName } from "../codecs/code_pages/labels.ts";
import { quote } from "../format/zip_error.ts";
import { isStrayGlob, isStrayPath } from "./stray_operands.ts";

/** The arguments are wrong. Any other error is a failure to do what they ask for. */
export class UsageError extends Error {
  constructor(message: string) {
    super(`${message}; see zipgo --help`);
  }
}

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
} as const;

type Flag = keyof typeof FLAGS;
type FlagValue<T> = T extends { multiple: true } ? string[] : T extends { type: "string" } ? string : boolean;
export type Flags = { [Name in Flag]?: FlagValue<typeof FLAGS[Name]> };

const LEVEL_FLAG = /^-\d$/;
/** zip's flags, which have no long form and no value. `-r` does nothing, since folders are always entered. */
const ZIP_FLAG = /^-[r\d]$/;

const READING_FLAGS: Flag[] = ["encoding", "salvage", "concatenated"];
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
    flags: [...PACKING_FLAGS, "encoding", "concatenated"],
  },
  remove: {
    operands: "ARCHIVE GLOB...",
    min: 2,
    max: Infinity,
    flags: ["exclude", "encoding", "concatenated"],
  },
  list: { operands: "ARCHIVE", min: 1, max: 1, flags: [...READING_FLAGS, "json"] },
  extract: {
    operands: "ARCHIVE [GLOB...]",
    min: 1,
    max: Infinity,
    flags: [...READING_FLAGS, "dir", "exclude", "overwrite", "unsafe-links"],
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
  checkOperands(command, allOperands);
  checkValues(flags);
  const level = chooseLevel(flags, parsed.tokens);
  if (level) flags.level = level;
  const [archive, ...operands] = allOperands;
  checkExclusions(command, parsed.tokens, operands);
  return { command, archive, operands, flags };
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

/** Refuses an operand that seems to be the rest of the exclusion before it. */
function checkExclusions(command: CommandName, tokens: Token[], operands: string[]): void {
  // The first two are the command and the archive.
  const operandTokens = new Set(tokens.filter(({ kind }) => kind === "positional").slice(2));
  for (const [index, token] of tokens.entries()) {
    const next = tokens[index + 1];
    if (token.kind !== "option" || token.name !== "exclude" || token.inlineValue) continue;
    if (next?.kind !== "positional" || !operandTokens.has(next)) continue;
    const excluded = token.value!;
    const operand = next.value;
    const isStray = takesPaths(command)
      ? isStrayPath(excluded, operand, operands)
      : isStrayGlob(excluded, operand);
    if (!isStray) continue;
    throw new UsageError(
      `${token.rawName} takes one pattern, ${quote(excluded)}, so ${quote(operand)} would not be left out. ` +
        "If the shell expanded a pattern, quote it, as in -x '*.key'; if this is meant, put -- before it",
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

function checkValues({ level, encoding, encrypt, "no-encrypt": noEncrypt }: Flags): void {
  if (encrypt && noEncrypt) throw new UsageError("--encrypt and --no-encrypt exclude each other");
  if (level && !/^\d$/.test(level)) throw new UsageError(`--level is ${quote(level)}, not 0 to 9`);
  try {
    if (encoding) codePageName(encoding);
  } catch {
    throw new UsageError(`--encoding ${quote(encoding!)} is unknown: give a code page such as cp932`);
  }
}
