// What the GLOB operands and --exclude match, among the names of entries.
import { normalize, parse, sep } from "node:path";
import { compileWildcards, hasWildcard, matchesTokens, STAR } from "./wildcards.ts";

interface Pattern {
  /** The pattern as it was given. */
  text: string;
  /** The parts that every name which matches begins with. */
  prefix: string[];
  test(name: string, parts: string[]): boolean;
}

/** The patterns that have one prefix, and the nodes of the prefixes that are one part longer. */
interface PrefixNode {
  patterns: Pattern[];
  children: Map<string, PrefixNode>;
}

/** Keeps patterns in a tree by their prefixes, so that thousands of plain names cost no more than one. */
export class PatternSet {
  #root: PrefixNode = { patterns: [], children: new Map() };
  #unused: Set<string>;

  constructor(patterns: Pattern[]) {
    this.#unused = new Set(patterns.map(({ text }) => text));
    for (const pattern of patterns) {
      let node = this.#root;
      for (const part of pattern.prefix) {
        if (!node.children.has(part)) node.children.set(part, { patterns: [], children: new Map() });
        node = node.children.get(part)!;
      }
      node.patterns.push(pattern);
    }
  }

  /** The patterns that no name has matched so far. */
  get unused(): string[] {
    return [...this.#unused];
  }

  matches(name: string): boolean {
    const parts = splitName(name);
    let found = false;
    for (let node: PrefixNode | undefined = this.#root, depth = 0; node; depth++) {
      for (const { text, test } of node.patterns) {
        if (!test(name, parts)) continue;
        this.#unused.delete(text);
        found = true;
      }
      node = node.children.get(parts[depth]);
    }
    return found;
  }
}

/** For GLOB operands. `*.txt` matches at any depth, but `a.txt` is that one entry. */
export function compileSelection(patterns: string[]): PatternSet {
  return new PatternSet(patterns.map((text) => {
    const atAnyDepth = !hasFolder(text) && hasWildcard(text);
    return compileGlob(text, splitName(text), atAnyDepth);
  }));
}

/**
 * For --exclude. As in .gitignore, a pattern with no folder in it matches at any depth. `paths` are the PATH
 * operands of create.
 */
export function compileExclusions(patterns: string[] = [], paths: string[] = []): PatternSet {
  return new PatternSet(patterns.map((text) => {
    // The path `../src` loses its `..` when it becomes a name, so the pattern `../src/lib` must lose it too.
    const climbsAsPath = splitName(text).includes("..") &&
      paths.some((path) => countClimbs(path) === countClimbs(text));
    const parts = splitName(climbsAsPath ? entryNameOf(text) : text);
    const hasStarAsFolder = parts.slice(0, -1).includes("*") && !text.startsWith("/");
    return hasStarAsFolder ? compileZipGlob(text, parts) : compileGlob(text, parts, !hasFolder(text));
  }));
}

/** The name that a path gets in an archive. As with zip and tar, it keeps its folders, but not a root or `..`. */
export function entryNameOf(path: string): string {
  const normalized = normalize(path);
  const parts = normalized.slice(parse(normalized).root.length).split(sep);
  return parts.filter((part) => !/^\.{0,2}$/.test(part)).join("/");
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

function splitName(name: string): string[] {
  return name.split("/").filter((part) => part && part !== ".");
}

/** How many folders a path climbs before it goes down. */
function countClimbs(path: string): number {
  return normalize(path).split(sep).filter((part) => part === "..").length;
}
