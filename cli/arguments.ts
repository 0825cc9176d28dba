import { parseArgs } from "node:util";
import { crc32 } from "../codecs/crc32.ts";
import { HeaderTextDecoder } from "../format/names.ts";
import { quote } from "../format/zip_error.ts";
import { isStrayGlob, isStrayPath } from "./stray_operands.ts";

/** Wrong arguments, as against a failure of what they ask for. */
export class UsageError extends Error {
  constructor(message: string) {
    super(`${message}; see zipgo --help`);
  }
}

const FLAGS = {
  help: { type: "boolean", short: "h" },
  quiet: { type: "boolean", short: "q" },
  level: { type: "string" },
  store: { type: "boolean" },
  reproducible: { type: "boolean" },
  encrypt: { type: "boolean" },
  exclude: { type: "string", short: "x", multiple: true },
  overwrite: { type: "boolean" },
  dir: { type: "string", short: "d" },
  "unsafe-links": { type: "boolean" },
  json: { type: "boolean" },
  encoding: { type: "string" },
  salvage: { type: "boolean" },
  concatenated: { type: "boolean" },
} as const;

type Flag = keyof typeof FLAGS;
type Value<T> = T extends { multiple: true } ? string[] : T extends { type: "string" } ? string : boolean;
export type Flags = { [Name in Flag]?: Value<typeof FLAGS[Name]> };

const READING: Flag[] = ["encoding", "salvage", "concatenated"];
const COMMANDS = {
  create: {
    operands: "OUT PATH...",
    least: 2,
    most: Infinity,
    flags: ["level", "store", "reproducible", "encrypt", "exclude", "overwrite"],
  },
  list: { operands: "ARCHIVE", least: 1, most: 1, flags: [...READING, "json"] },
  extract: {
    operands: "ARCHIVE [GLOB...]",
    least: 1,
    most: Infinity,
    flags: [...READING, "dir", "exclude", "overwrite", "unsafe-links"],
  },
  cat: { operands: "ARCHIVE NAME", least: 2, most: 2, flags: READING },
  test: { operands: "ARCHIVE", least: 1, most: 1, flags: READING },
};

export interface Invocation {
  command: keyof typeof COMMANDS;
  /** ARCHIVE, or OUT. */
  archive: string;
  operands: string[];
  flags: Flags;
}

/** Gives `undefined` if help is asked for. */
export function parse(args: readonly string[]): Invocation | undefined {
  // Not strict, since its messages run to several lines and differ between runtimes.
  const parsed = parseArgs({
    args: [...args],
    options: FLAGS,
    allowPositionals: true,
    strict: false,
    tokens: true,
  });
  const [name, ...given] = parsed.positionals;
  const flags = parsed.values as Flags;
  if (flags.help || name === "help") return;
  if (!Object.hasOwn(COMMANDS, name)) {
    const fault = name === undefined ? "Give a command" : `There is no command ${quote(name)}`;
    throw new UsageError(`${fault}: use create, list, extract, cat or test`);
  }
  const command = name as keyof typeof COMMANDS;
  const { operands, least, most, flags: allowed } = COMMANDS[command];
  for (const token of parsed.tokens) {
    if (token.kind !== "option") continue;
    const { name, rawName, value, inlineValue } = token;
    if (name === "password") throw new UsageError("A password comes from ZIPGO_PASSWORD or a prompt");
    if (![...allowed, "quiet"].includes(name)) throw new UsageError(`${command} has no option ${rawName}`);
    if (FLAGS[name as Flag].type === "boolean") {
      if (value !== undefined) throw new UsageError(`${rawName} takes no value`);
    } else if (!value || !inlineValue && value.startsWith("-")) {
      throw new UsageError(`${rawName} needs a value`);
    }
  }
  if (given.length < least || given.length > most || given.includes("")) {
    throw new UsageError(`Usage: zipgo ${command} ${operands}`);
  }
  checkValues(flags);
  checkExclusions(command, parsed.tokens, given.slice(1));
  return { command, archive: given[0], operands: given.slice(1), flags };
}

type Token = NonNullable<ReturnType<typeof parseArgs>["tokens"]>[number];

/** Refuses an operand that seems to be the rest of the exclusion before it. */
function checkExclusions(command: string, tokens: Token[], operands: string[]): void {
  // The first two are the command and the archive.
  const operandTokens = new Set(tokens.filter(({ kind }) => kind === "positional").slice(2));
  for (const [index, token] of tokens.entries()) {
    const next = tokens[index + 1];
    if (token.kind !== "option" || token.name !== "exclude" || token.inlineValue) continue;
    if (next?.kind !== "positional" || !operandTokens.has(next)) continue;
    const excluded = token.value!;
    const isStray = command === "create"
      ? isStrayPath(excluded, next.value, operands)
      : isStrayGlob(excluded, next.value);
    if (!isStray) continue;
    throw new UsageError(
      `${token.rawName} takes one pattern, ${quote(excluded)}, so ${
        quote(next.value)
      } would not be left out. ` +
        "If the shell expanded a pattern, quote it, as in -x '*.key'; if this is meant, put -- before it",
    );
  }
}

function checkValues({ level, store, encoding }: Flags): void {
  if (level && !/^[1-9]$/.test(level)) throw new UsageError(`--level is ${quote(level)}, not 1 to 9`);
  if (level && store) throw new UsageError("--level and --store exclude each other");
  try {
    new HeaderTextDecoder(encoding, crc32);
  } catch {
    throw new UsageError(`--encoding ${quote(encoding!)} is not one that this runtime knows`);
  }
}
