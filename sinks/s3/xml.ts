// The little XML that a multipart upload needs. S3's answers are flat, and "<" is escaped in their text.
import type { UploadedPart } from "../store.ts";

const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
const MAX_CODE_POINT = 0x10ffff;

/** The name of the outermost element, after any declaration and whitespace. */
export function rootName(xml: string): string | undefined {
  return /<([A-Za-z]\w*)/.exec(xml)?.[1];
}

/** Whether `name` is the outermost element, and its end has arrived. */
export function isWholeDocument(xml: string, name: string): boolean {
  return rootName(xml) === name && new RegExp(`</${name}\\s*>|<${name}[^<>]*/>`).test(xml);
}

/** The text of the first element of that name. */
export function elementText(xml: string, name: string): string | undefined {
  const escaped = new RegExp(`<${name}(?:\\s[^<>]*)?>([^<]*)</${name}\\s*>`).exec(xml)?.[1];
  return escaped?.replace(/&(amp|lt|gt|quot|apos|#\d+|#x[\dA-Fa-f]+);/g, (entity, body: string) => {
    if (!body.startsWith("#")) return ENTITIES[body];
    const codePoint = Number("0" + body.slice(1));
    return codePoint <= MAX_CODE_POINT ? String.fromCodePoint(codePoint) : entity;
  });
}

/** The body of a CompleteMultipartUpload request. */
export function completionXml(parts: UploadedPart[]): string {
  const elements = parts.map(({ partNumber, etag }) =>
    `<Part><PartNumber>${partNumber}</PartNumber><ETag>${escapeText(etag)}</ETag></Part>`
  );
  return `<CompleteMultipartUpload>${elements.join("")}</CompleteMultipartUpload>`;
}

function escapeText(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}
