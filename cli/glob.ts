// What the GLOB operands and --exclude match, among the names of entries.
import { normalize, parse, sep } from "node:path";

/** For GLOB operands. `*.txt` matches at any depth, but `a.txt` is that one entry. */
export function compileSelection(patterns: string[]): PatternSet {
  return compileSet(patterns, (text) => {
    const atAnyDepth = !hasFolder(text) && hasWildcard(text);
    return compileGlob(text, splitName(text), atAnyDepth);
  });
}

/**
 * For --exclude. As in .gitignore, a pattern with no folder in it matches at any depth. `paths` are the PATH
 * operands of create.
 */
export function compileExclusions(patterns: string[] = [], paths: string[] = []): PatternSet {
  return compileSet(patterns, (text) => {
    // The path `../src` loses its `..` when it becomes a name, so the pattern `../src/lib` must lose it too.
    const climbsAsPath = splitName(text).includes("..") &&
      paths.some((path) => countClimbs(path) === countClimbs(text));
    const parts = splitName(climbsAsPath ? entryNameOf(text) : text);
    const hasStarAsFolder = parts.slice(0, -1).includes("*") && !text.startsWith("/");
    return hasStarAsFolder ? compileZipGlob(text, parts) : compileGlob(text, parts, !hasFolder(text));
  });
}

/** The name that a path gets in an archive. As with zip and tar, it keeps its folders, but not a root or `..`. */
export function entryNameOf(path: string): string {
  const normalized = normalize(path);
  const parts = normalized.slice(parse(normalized).root.length).split(sep);
  return parts.filter((part) => !/^\.{0,2}$/.test(part)).join("/");
}

function compileSet(texts: string[], compile: (text: string) => Pattern): PatternSet {
  return new PatternSet(texts.map((text) => {
    const pattern = compile(text);
    const composed = text.normalize();
    return composed === text ? pattern : { ...pattern, testComposed: compile(composed).test };
  }));
}

/** The pattern matches a name, or a folder above it. It starts at the top, unless `atAnyDepth` is set. */
function compileGlob(text: string, parts: string[], atAnyDepth: boolean): Pattern {
  const partTokens = parts.map((part) => part === "**" ? STAR : compileWildcards(part));
  const tokens = [...atAnyDepth ? [STAR] : [], ...partTokens, STAR];
  const firstWildcardAt = atAnyDepth ? 0 : parts.findIndex(hasWildcard);
  return {
    text,
    prefix: firstWildcardAt < 0 ? parts : parts.slice(0, firstWildcardAt),
    test: (_, nameParts) => matchesTokens(tokens, nameParts),
  };
}

/** The pattern also matches as it would for zip: against the whole name, with stars that reach across folders. */
function compileZipGlob(text: string, parts: string[]): Pattern {
  const ordinary = compileGlob(text, parts, false);
  const tests = [parts.join("/"), parts.join("/") + "/*"].map(compileWildcards);
  return {
    ...ordinary,
    test: (name, nameParts) => ordinary.test(name, nameParts) || tests.some((test) => test(name)),
  };
}

function hasFolder(pattern: string): boolean {
  return /\/./s.test(pattern);
}

/** How many folders a path climbs before it goes down. */
function countClimbs(path: string): number {
  return normalize(path).split(sep).filter((part) => part === "..").length;
}

// Matches shell-style wildcards. `path.matchesGlob` is missing or experimental on Node 20, and skips dot files.
// Names come from archives, so matching goes back only to the last star. A regular expression would go back to
// every star, which can take years.

/** The token that matches any run of values. */
const STAR = undefined;

/** Tests one value, which is a character or a part of a path. */
type Token = ((value: string) => boolean) | typeof STAR;

function hasWildcard(pattern: string): boolean {
  return /[*?[]/.test(pattern);
}

function matchesTokens(tokens: Token[], values: string[]): boolean {
  let tokenAt = 0;
  let lastStarAt = -1;
  /** The first value that the last star has not taken. */
  let afterStar = 0;
  for (let valueAt = 0; valueAt < values.length;) {
    if (tokenAt < tokens.length && tokens[tokenAt] === STAR) {
      lastStarAt = tokenAt;
      afterStar = valueAt;
      tokenAt++;
    } else if (tokens[tokenAt]?.(values[valueAt])) {
      tokenAt++;
      valueAt++;
    } else if (lastStarAt >= 0) {
      // The last star takes one more value, and the tokens after it are tried again.
      afterStar++;
      tokenAt = lastStarAt + 1;
      valueAt = afterStar;
    } else {
      return false;
    }
  }
  return tokens.slice(tokenAt).every((token) => token === STAR);
}

/** Makes a test for text. `*`, `?` and `[a-z]` match any characters, a slash too. */
function compileWildcards(pattern: string): (text: string) => boolean {
  if (!hasWildcard(pattern)) return (text) => text === pattern;
  const tokens = pattern.match(/\[[!^]?.[^\]]*\]|./gsu)!.map(compileToken);
  // A name such as "[id].tsx" also matches itself.
  return (text) => text === pattern || matchesTokens(tokens, [...text]);
}

/** `text` is one character, or a set in brackets. */
function compileToken(text: string): Token {
  if (text === "*") return STAR;
  if (text === "?") return () => true;
  const [, negated, set] = /^\[([!^]?)(.+)\]$/su.exec(text) ?? [];
  if (!set) return (char) => char === text;
  const ranges = [...set.matchAll(/(.)(?:-(.))?/gsu)];
  return (char) => ranges.some(([, from, to = from]) => char >= from && char <= to) !== !!negated;
}

// Matches names against many patterns.
//
// macOS decomposes names, so its "é" is "e" and an accent, where a keyboard gives one character. A pattern therefore
// also matches with both composed (NFC), unless it matches another spelling of that same file or folder exactly. So
// an answer is final only once all names have been seen: `note` them first, or ask again at the end.

type NameTest = (name: string, parts: string[]) => boolean;

interface Pattern {
  /** The pattern as it was given. */
  text: string;
  /** The parts that every name which matches begins with. */
  prefix: string[];
  test: NameTest;
  /** The test of the composed pattern, if that is another text. */
  testComposed?: NameTest;
}

/** The patterns that have one prefix, and the nodes of the prefixes that are one composed part longer. */
interface PrefixNode {
  patterns: Pattern[];
  children: Map<string, PrefixNode>;
}

/** Keeps patterns in a tree by their prefixes, so that thousands of plain names cost no more than one. */
export class PatternSet {
  #root: PrefixNode = { patterns: [], children: new Map() };
  #unused: Set<string>;
  /** For each pattern, the composed names of the files and folders that it has matched exactly. */
  #exactMatches: Map<Pattern, Set<string>>;

  constructor(patterns: Pattern[]) {
    this.#unused = new Set(patterns.map(({ text }) => text));
    this.#exactMatches = new Map(patterns.map((pattern) => [pattern, new Set()]));
    for (const pattern of patterns) {
      let node = this.#root;
      for (const part of pattern.prefix.map((part) => part.normalize())) {
        if (!node.children.has(part)) node.children.set(part, { patterns: [], children: new Map() });
        node = node.children.get(part)!;
      }
      node.patterns.push(pattern);
    }
  }

  /** The patterns for which `matches` has found no name so far. */
  get unused(): string[] {
    return [...this.#unused];
  }

  /** Learns which patterns match this name exactly. */
  note(name: string): void {
    this.#find(name, splitName);
  }

  matches(name: string): boolean {
    return this.#use(this.#find(name, splitName));
  }

  /** Whether everything in a folder matches, as for `folder/*`. Only stars match a part that is empty. */
  matchesAllIn(folder: string): boolean {
    return this.#use(this.#find(folder, (name) => [...splitName(name), ""]));
  }

  #use(patterns: Pattern[]): boolean {
    for (const { text } of patterns) this.#unused.delete(text);
    return patterns.length > 0;
  }

  #find(name: string, split: (name: string) => string[]): Pattern[] {
    if (!this.#exactMatches.size) return [];
    const composed = name.normalize();
    const parts = split(name);
    const composedParts = composed === name ? parts : split(composed);
    const found = [];
    for (let node: PrefixNode | undefined = this.#root, depth = 0; node; depth++) {
      for (const pattern of node.patterns) {
        const { test, testComposed = test } = pattern;
        const hasOtherForm = composed !== name || testComposed !== test;
        const exactMatches = this.#exactMatches.get(pattern)!;
        if (test(name, parts)) {
          exactMatches.add(outermostMatch(test, parts).normalize());
          found.push(pattern);
        } else if (hasOtherForm && testComposed(composed, composedParts)) {
          if (!exactMatches.has(outermostMatch(testComposed, composedParts))) found.push(pattern);
        }
      }
      node = node.children.get(composedParts[depth]);
    }
    return found;
  }
}

/** For a name that matches: the highest folder above it that matches too, or else the name itself. */
function outermostMatch(test: NameTest, parts: string[]): string {
  // A name can have thousands of parts, so this is a binary search.
  let low = 1;
  let high = parts.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    const folder = parts.slice(0, middle);
    if (test(folder.join("/"), folder)) high = middle;
    else low = middle + 1;
  }
  return parts.slice(0, high).join("/");
}

/** A backslash is a separator too, as it is for `archive.get`, `edit` and `extract`. */
function splitName(name: string): string[] {
  return name.split(/[/\\]/).filter((part) => part && part !== ".");
}
