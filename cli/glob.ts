// Shell-style patterns. `path.matchesGlob` is missing or experimental on Node 20, and passes over dot files.
// Names come from archives, so matching never backtracks more than one star, as a regular expression would.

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

function partTest(pattern: string): Token<string> {
  if (pattern === "**") return;
  if (!hasWildcard(pattern)) return (part) => part === pattern;
  const tokens = pattern.match(/\[[!^]?.[^\]]*\]|./gsu)!.map(characterTest);
  // A name such as "[id].tsx" also matches itself.
  return (part) => part === pattern || matches(tokens, [...part]);
}

const hasWildcard = (pattern: string): boolean => /[*?[]/.test(pattern);
const partsOf = (path: string): string[] => path.split("/").filter((part) => part && part !== ".");

/** Matches a name, or a folder above it: from the top, or at any depth. */
function glob(pattern: string, anyDepth: boolean): (name: string) => boolean {
  const tokens = [...anyDepth ? [undefined] : [], ...partsOf(pattern).map(partTest), undefined];
  return (name) => matches(tokens, partsOf(name));
}

const hasFolder = (pattern: string): boolean => /\/./s.test(pattern);

/** For GLOB operands. `*.txt` matches at any depth, but `a.txt` is that one entry. */
export function selector(pattern: string): (name: string) => boolean {
  return glob(pattern, !hasFolder(pattern) && hasWildcard(pattern));
}

/** For --exclude. As in .gitignore, a pattern with no folder in it matches at any depth. */
export function excluder(patterns: string[] = []): (name: string) => boolean {
  const tests = patterns.map((pattern) => glob(pattern, !hasFolder(pattern)));
  return (name) => tests.some((test) => test(name));
}
