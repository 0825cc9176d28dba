// The encodings that a user can choose, for names and for text that look garbled.

/** `TextDecoder` has these, so they serve for both. */
export const TEXT_ENCODINGS = {
  "windows-1252": "Western European (Windows)",
  "windows-1250": "Central European (Windows)",
  "windows-1257": "Baltic (Windows)",
  "windows-1254": "Turkish (Windows)",
  "windows-1251": "Cyrillic (Windows)",
  "cp866": "Cyrillic (DOS)",
  "koi8-r": "Cyrillic (KOI8-R)",
  "windows-1253": "Greek (Windows)",
  "windows-1255": "Hebrew (Windows)",
  "windows-1256": "Arabic (Windows)",
  "windows-874": "Thai",
  "windows-1258": "Vietnamese",
  "shift_jis": "Japanese (Shift JIS)",
  "euc-jp": "Japanese (EUC-JP)",
  "gbk": "Chinese (simplified)",
  "big5": "Chinese (traditional)",
  "euc-kr": "Korean",
  "utf-8": "Unicode (UTF-8)",
};

/** Windows writes names in a DOS page, though the text in the files is not. */
export const NAME_ENCODINGS = {
  ...TEXT_ENCODINGS,
  "cp437": "Western European (DOS, USA)",
  "cp850": "Western European (DOS)",
  "cp852": "Central European (DOS)",
  "cp775": "Baltic (DOS)",
  "cp857": "Turkish (DOS)",
  "cp737": "Greek (DOS)",
  "cp862": "Hebrew (DOS)",
  "cp720": "Arabic (DOS)",
};

/** The first choice has no value, and leaves the encoding to the page. */
export function offer(select: HTMLSelectElement, encodings: Record<string, string>): HTMLSelectElement {
  const sorted = Object.entries(encodings).sort(([, a], [, b]) => a.localeCompare(b));
  select.append(new Option("Automatic", ""), ...sorted.map(([label, title]) => new Option(title, label)));
  return select;
}
