// Shell-style patterns. `path.matchesGlob` is missing or experimental on Node 20, and passes over dot files.
// Names come from archives, so matching never backtracks more than one star, as a regular expression would.
import { normalize, parse, sep } from "node:path";

/** Tests one item. `undefined` is a star: any run of items. */
type Token<T> = ((item: T) => boolean) | undefined;

function matches<T>(tokens: Token<T>[], items: T[]): boolean {
  let next = 0;
  let star = -1;
  let resume = 0;
  for (let at = 0; at < items.length;) {
    if (next < tokens.length && !tokens[next]) [star, resume] = [next++, at];
    else if (tokens[next]?.(items[at])) [next, at] = [next + 1, at + 1];
    else if (star < 0) return false;
    else [next, at] = [star + 1, ++resume];
  }
  return tokens.slice(next).every((token) => !token);
}

function characterTest(text: string): Token<string> {
  if (text === "*") return;
  if (text === "?") return () => true;
  const [, negated, set] = /^\[([!^]?)(.+)\]$/su.exec(text) ?? [];
  if (!set) return (char) => char === text;
  const ranges = [...set.matchAll(/(.)(?:-(.))?/gsu)];
  return (char) => ranges.some(([, from, to = from]) => char >= from && char <= to) !== !!negated;
}

function textTest(pattern: string): (text: string) => boolean {
  if (!hasWildcard(pattern)) return (text) => text === pattern;
  const tokens = pattern.match(/\[[!^]?.[^\]]*\]|./gsu)!.map(characterTest);
  // A name such as "[id].tsx" also matches itself.
  return (text) => text === pattern || matches(tokens, [...text]);
}

export const hasWildcard = (pattern: string): boolean => /[*?[]/.test(pattern);
const hasFolder = (pattern: string): boolean => /\/./s.test(pattern);
const partsOf = (path: string): string[] => path.split("/").filter((part) => part && part !== ".");

/** A path keeps its folders, as with zip and tar, but not a root or `..` at its start. */
export function nameOf(path: string): string {
  const clean = normalize(path);
  return clean.slice(parse(clean).root.length).split(sep).filter((part) => !/^\.{0,2}$/.test(part)).join("/");
}

interface Pattern {
  /** As it was given. */
  text: string;
  /** The parts that every name which matches begins with. */
  prefix: string[];
  test(name: string, parts: string[]): boolean;
}

/** Matches a name, or a folder above it: from the top, or at any depth. */
function glob(text: string, parts: string[], anyDepth: boolean): Pattern {
  const tests = parts.map((part) => part === "**" ? undefined : textTest(part));
  const tokens = [...anyDepth ? [undefined] : [], ...tests, undefined];
  const firstWild = anyDepth ? 0 : parts.findIndex(hasWildcard);
  return {
    text,
    prefix: firstWild < 0 ? parts : parts.slice(0, firstWild),
    test: (_, nameParts) => matches(tokens, nameParts),
  };
}

/** As zip reads a pattern: against the whole name, with stars that reach across folders. */
function zipGlob(text: string, parts: string[]): Pattern {
  const ordinary = glob(text, parts, false);
  const tests = [parts.join("/"), parts.join("/") + "/*"].map(textTest);
  return {
    ...ordinary,
    test: (name, nameParts) => ordinary.test(name, nameParts) || tests.some((test) => test(name)),
  };
}

interface Folder {
  patterns: Pattern[];
  children: Map<string, Folder>;
}

/** Patterns filed under their plain leading parts, so that thousands of names cost no more than one. */
export class PatternSet {
  #root: Folder = { patterns: [], children: new Map() };
  #unused: Set<string>;

  constructor(patterns: Pattern[]) {
    this.#unused = new Set(patterns.map(({ text }) => text));
    for (const pattern of patterns) {
      let folder = this.#root;
      for (const part of pattern.prefix) {
        if (!folder.children.has(part)) folder.children.set(part, { patterns: [], children: new Map() });
        folder = folder.children.get(part)!;
      }
      folder.patterns.push(pattern);
    }
  }

  /** The patterns that no name has matched so far. */
  get unused(): string[] {
    return [...this.#unused];
  }

  matches(name: string): boolean {
    const parts = partsOf(name);
    let found = false;
    for (let folder: Folder | undefined = this.#root, depth = 0; folder; depth++) {
      for (const { text, test } of folder.patterns) {
        if (!test(name, parts)) continue;
        this.#unused.delete(text);
        found = true;
      }
      folder = folder.children.get(parts[depth]);
    }
    return found;
  }
}

/** For GLOB operands. `*.txt` matches at any depth, but `a.txt` is that one entry. */
export function selection(patterns: string[]): PatternSet {
  return new PatternSet(
    patterns.map((text) => glob(text, partsOf(text), !hasFolder(text) && hasWildcard(text))),
  );
}

/** How many folders a path climbs before it goes down. */
const climbOf = (path: string): number => normalize(path).split(sep).filter((part) => part === "..").length;

/** For --exclude. As in .gitignore, a pattern with no folder in it matches at any depth. `paths` are create's. */
export function exclusions(patterns: string[] = [], paths: string[] = []): PatternSet {
  return new PatternSet(patterns.map((text) => {
    // `../src/lib` loses the `..` that the path `../src` loses on its way to a name.
    const climbsAsPath = partsOf(text).includes("..") &&
      paths.some((path) => climbOf(path) === climbOf(text));
    const parts = partsOf(climbsAsPath ? nameOf(text) : text);
    const hasStarAsFolder = parts.slice(0, -1).includes("*") && !text.startsWith("/");
    return hasStarAsFolder ? zipGlob(text, parts) : glob(text, parts, !hasFolder(text));
  }));
}
