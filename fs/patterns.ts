// What the patterns of `walk` and of the command match, among the names of entries.
import { isAbsolute, normalize, parse, relative, sep } from "node:path";
import { IS_WINDOWS } from "./system.ts";

/** An absolute path that is packed, and the name under which patterns know it. */
export interface NamedPath {
  path: string;
  /** As it was written, which may be relative. */
  given?: string;
  name: string;
}

/** `unselected` is for a name that no pattern of a selection matches. What is in such a folder may yet be wanted. */
type Verdict = "wanted" | "excluded" | "unselected";

/** Wants the names that match `selected`, or all if that is not given, but for those that match `excluded`. */
export class Selection {
  readonly selected: PatternSet | undefined;
  readonly excluded: PatternSet;
  /** Those that rest on another spelling, and so may not last. */
  #unsure: { name: string; verdict: Verdict }[] = [];

  constructor(
    selected: readonly string[] | undefined,
    excluded: readonly string[] = [],
    paths: NamedPath[] = [],
  ) {
    this.selected = selected && compileSelection(selected, paths);
    this.excluded = compileExclusions(excluded, paths);
  }

  note(name: string): void {
    this.selected?.note(name);
    this.excluded.note(name);
  }

  wants(name: string): boolean {
    return this.judge(name) === "wanted";
  }

  judge(name: string): Verdict {
    const countLoose = (): number => (this.selected?.looseCount ?? 0) + this.excluded.looseCount;
    const before = countLoose();
    const verdict = this.#findVerdict(name);
    if (countLoose() > before) this.#unsure.push({ name, verdict });
    return verdict;
  }

  /** A verdict since the last call that a later exact match has made wrong. */
  takeWrongVerdict(): { name: string; verdict: Verdict } | undefined {
    return this.#unsure.splice(0).find(({ name, verdict }) => this.#findVerdict(name) !== verdict);
  }

  #findVerdict(name: string): Verdict {
    const isSelected = this.selected?.matches(name) ?? true;
    if ((isSelected || name.endsWith("/")) && this.excluded.matches(name)) return "excluded";
    return isSelected ? "wanted" : "unselected";
  }
}

/** `*.txt` matches at any depth, but `a.txt` is that one entry. */
export function compileSelection(patterns: readonly string[], paths: NamedPath[] = []): PatternSet {
  return compileSet(
    patterns,
    paths,
    (text) => compileGlob(splitName(text), !hasFolder(text) && hasWildcard(text)),
  );
}

/** As in .gitignore, a pattern with no folder in it matches at any depth. */
export function compileExclusions(patterns: readonly string[], paths: NamedPath[] = []): PatternSet {
  return compileSet(patterns, paths, (text) => {
    const parts = splitName(text);
    const hasStarAsFolder = parts.slice(0, -1).includes("*") && !text.startsWith("/");
    return hasStarAsFolder ? compileZipGlob(parts) : compileGlob(parts, !hasFolder(text));
  });
}

/** The name that a path gets in an archive. As with zip and tar, it keeps its folders, but not a root or `..`. */
export function entryNameOf(path: string): string {
  const normalized = normalize(path);
  const parts = normalized.slice(parse(normalized).root.length).split(sep);
  return parts.filter((part) => !/^\.{0,2}$/.test(part)).join("/");
}

function compileSet(
  texts: readonly string[],
  paths: NamedPath[],
  compile: (text: string) => Glob,
): PatternSet {
  return new PatternSet(texts.flatMap((text) =>
    formsOf(text, paths).map((form) => {
      const looseForm = loosen(form);
      return {
        text,
        ...compile(form),
        testLoosely: looseForm === form ? undefined : compile(looseForm).test,
      };
    })
  ));
}

/** A path loses its drive and its `..` when it becomes a name, so a pattern that is written as a path must too. */
function formsOf(text: string, paths: NamedPath[]): string[] {
  const climbs = splitName(text).includes("..") &&
    paths.some(({ given = "" }) => countClimbs(given) === countClimbs(text));
  if (climbs) return [`/${entryNameOf(text)}`];
  if (!isAbsolute(text) || !paths.length) return [text];
  const names = paths.flatMap(({ path, name }) => {
    const rest = relative(path, text);
    return isAbsolute(rest) || countClimbs(rest) ? [] : [`/${name}/${rest}`];
  });
  const hasDrive = parse(text).root.length > 1;
  return [...new Set([hasDrive ? `/${entryNameOf(text)}` : text, ...names])];
}

/** The pattern matches a name, or a folder above it. It starts at the top, unless `atAnyDepth` is set. */
function compileGlob(parts: string[], atAnyDepth: boolean): Glob {
  const partTokens = parts.map((part) => part === "**" ? STAR : compileWildcards(part));
  const tokens = [...atAnyDepth ? [STAR] : [], ...partTokens, STAR];
  const firstWildcardAt = atAnyDepth ? 0 : parts.findIndex(hasWildcard);
  return {
    prefix: firstWildcardAt < 0 ? parts : parts.slice(0, firstWildcardAt),
    test: (_, nameParts) => matchesTokens(tokens, nameParts),
  };
}

/** The pattern also matches as it would for zip: against the whole name, with stars that reach across folders. */
function compileZipGlob(parts: string[]): Glob {
  const ordinary = compileGlob(parts, false);
  const tests = [parts.join("/"), parts.join("/") + "/*"].map(compileWildcards);
  return {
    ...ordinary,
    test: (name, nameParts) => ordinary.test(name, nameParts) || tests.some((test) => test(name)),
  };
}

/** A backslash at the start does not count. It is how a script for zip keeps a star from a shell that is not there. */
function hasFolder(pattern: string): boolean {
  return /(\/|.\\)./s.test(pattern);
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
export function compileWildcards(pattern: string): (text: string) => boolean {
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
// macOS decomposes names, so its "é" is "e" and an accent, where a keyboard gives one character, and Windows ignores
// case. A pattern therefore also matches loosely, unless it matches another spelling of that same file or folder
// exactly. So an answer is final only once all names have been seen: `note` them first, or ask again at the end.

function loosen(text: string): string {
  return IS_WINDOWS ? text.normalize().toLowerCase() : text.normalize();
}

type NameTest = (name: string, parts: string[]) => boolean;

interface Glob {
  /** The parts that every name which matches begins with. */
  prefix: string[];
  test: NameTest;
}

interface Pattern extends Glob {
  /** The pattern as it was given. */
  text: string;
  /** The test of the loose pattern, if that is another text. */
  testLoosely?: NameTest;
}

/** The patterns that have one prefix, and the nodes of the prefixes that are one loose part longer. */
interface PrefixNode {
  patterns: Pattern[];
  children: Map<string, PrefixNode>;
}

/** Keeps patterns in a tree by their prefixes, so that thousands of plain names cost no more than one. */
export class PatternSet {
  /** How often a name has matched only loosely. */
  looseCount = 0;
  #root: PrefixNode = { patterns: [], children: new Map() };
  #unused: Set<string>;
  /** For each pattern, the loose names of the files and folders that it has matched exactly. */
  #exactMatches: Map<Pattern, Set<string>>;

  constructor(patterns: Pattern[]) {
    this.#unused = new Set(patterns.map(({ text }) => text));
    this.#exactMatches = new Map(patterns.map((pattern) => [pattern, new Set()]));
    for (const pattern of patterns) {
      let node = this.#root;
      for (const part of pattern.prefix.map(loosen)) {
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

  /** Whether anything in a folder could match. */
  mayMatchIn(folder: string): boolean {
    let node: PrefixNode | undefined = this.#root;
    for (const part of splitName(loosen(folder))) {
      if (!node || node.patterns.length) break;
      node = node.children.get(part);
    }
    return !!node;
  }

  #use(patterns: Pattern[]): boolean {
    for (const { text } of patterns) this.#unused.delete(text);
    return patterns.length > 0;
  }

  #find(name: string, split: (name: string) => string[]): Pattern[] {
    if (!this.#exactMatches.size) return [];
    const loose = loosen(name);
    const parts = split(name);
    const looseParts = loose === name ? parts : split(loose);
    const found = [];
    for (let node: PrefixNode | undefined = this.#root, depth = 0; node; depth++) {
      for (const pattern of node.patterns) {
        const { test, testLoosely = test } = pattern;
        const hasOtherForm = loose !== name || testLoosely !== test;
        const exactMatches = this.#exactMatches.get(pattern)!;
        if (test(name, parts)) {
          exactMatches.add(loosen(outermostMatch(test, parts)));
          found.push(pattern);
        } else if (hasOtherForm && testLoosely(loose, looseParts)) {
          this.looseCount++;
          if (!exactMatches.has(outermostMatch(testLoosely, looseParts))) found.push(pattern);
        }
      }
      node = node.children.get(looseParts[depth]);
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
