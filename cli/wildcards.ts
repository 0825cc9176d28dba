// Matches shell-style wildcards. `path.matchesGlob` is missing or experimental on Node 20, and skips dot files.
// Names come from archives, so matching goes back only to the last star. A regular expression would go back to
// every star, which can take years.

/** The token that matches any run of values. */
export const STAR = undefined;

/** Tests one value, which is a character or a part of a path. */
export type Token = ((value: string) => boolean) | typeof STAR;

export function hasWildcard(pattern: string): boolean {
  return /[*?[]/.test(pattern);
}

export function matchesTokens(tokens: Token[], values: string[]): boolean {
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
