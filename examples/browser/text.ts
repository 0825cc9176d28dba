// Turns names and numbers into text that is safe to show.

/**
 * Control characters, and those that are invisible or reorder a line. The two joiners and the emoji variation
 * selector are left out, since Persian and emoji need them.
 */
const HIDDEN = /(?!\u200c|\u200d|\ufe0f)[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]/gu;

const MAX_NAME_BYTES = 240;

function spellOut(char: string): string {
  return `⟨U+${char.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0")}⟩`;
}

/** One line, with hidden characters spelt out. A long one loses its middle, so that an extension stays. */
export function visible(text: string, max = 400): string {
  const short = text.length > max ? `${text.slice(0, max / 2)}…${text.slice(-max / 2)}` : text;
  return short.replace(HIDDEN, spellOut);
}

/** The same for content, which keeps its tabs and line ends. */
export function visibleLines(text: string): string {
  return text.replace(/\r\n?/g, "\n").replace(
    HIDDEN,
    (char) => "\t\n".includes(char) ? char : spellOut(char),
  );
}

/** A name to offer for saving, without characters that are forbidden or misleading. */
export function fileName(name: string): string {
  const base = name.replace(HIDDEN, "_").replace(/[<>:"|?*/\\]/g, "_");
  const chars = [...base.replace(/\s+/g, " ").trim()].slice(-MAX_NAME_BYTES);
  while (new TextEncoder().encode(chars.join("")).length > MAX_NAME_BYTES) chars.shift();
  return chars.join("").replace(/\.+$/, "") || "unnamed";
}

/** A name as it is compared. macOS stores accents apart from their letters, and it and Windows ignore case. */
export function folded(name: string): string {
  return name.normalize().toLowerCase();
}

/** Such as "a, b and 3 more". */
export function firstOf(items: string[], max: number): string {
  const rest = items.length > max ? ` and ${items.length - max} more` : "";
  return items.slice(0, max).join(", ") + rest;
}

export function count(n: number, one: string, many = one + "s"): string {
  return `${n.toLocaleString("en")} ${n === 1 ? one : many}`;
}

export function byteSize(bytes: number): string {
  const units = ["B", "kB", "MB", "GB", "TB", "PB", "EB"];
  let unit = 0;
  // The limits are the values that would round up to 1000 and to 100.0.
  while (bytes >= 999.5 && unit < units.length - 1) {
    bytes /= 1000;
    unit++;
  }
  const decimals = unit > 0 && bytes < 99.95 ? 1 : 0;
  return `${bytes.toFixed(decimals)} ${units[unit]}`;
}
