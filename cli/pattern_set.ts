// Matches names against many patterns.
//
// macOS decomposes names, so its "é" is "e" and an accent, where a keyboard gives one character. A pattern therefore
// also matches with both composed (NFC), unless it matches another spelling of that same file or folder exactly. So
// an answer is final only once all names have been seen: `note` them first, or ask again at the end.

type NameTest = (name: string, parts: string[]) => boolean;

export interface Pattern {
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
export function splitName(name: string): string[] {
  return name.split(/[/\\]/).filter((part) => part && part !== ".");
}
