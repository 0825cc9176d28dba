/** Controls, lone surrogates, the marks that can disguise an extension, and path separators. */
const UNSAFE_CHARACTERS = /[\p{Cc}\p{Cs}\p{Bidi_Control}/\\]/gu;
/** Captures what is kept of a name of over 250 characters: its start, and its end with the extension. */
const LONG_NAME = /^(.{200}).+(.{50})$/su;

/** The header for a download, by RFC 6266: an ASCII name for every client, and the real one where it differs. */
export function contentDisposition(filename: string | undefined): string {
  if (!filename) return "attachment";
  const name = filename.replace(UNSAFE_CHARACTERS, "_").replace(LONG_NAME, "$1$2");
  const asciiName = name.replace(/[^ -~]|["%]/gu, "_");
  const header = `attachment; filename="${asciiName}"`;
  return asciiName === name ? header : `${header}; filename*=UTF-8''${percentEncode(name)}`;
}

/** `encodeURIComponent` leaves four characters that are not allowed in this header. */
function percentEncode(text: string): string {
  return encodeURIComponent(text)
    .replace(/['()*]/g, (char) => "%" + char.charCodeAt(0).toString(16).toUpperCase());
}
