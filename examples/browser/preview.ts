// Previews an entry, reading only a bounded part of it. Its bytes decide its type, never its name.
import type { ZipEntry } from "@zipgo/zip";
import { element, inertUrl } from "./dom.ts";
import { byteSize, visibleLines } from "./text.ts";

const MAX_TEXT = 64_000;
const MAX_IMAGE = 20_000_000;
const MAX_PIXELS = 50_000_000;
/** PNG, JPEG, GIF, WebP, AVIF and BMP. SVG is shown as source, since drawing it can take any time. */
const RASTER = /^(‰PNG\r\n|ÿØÿ|GIF8[79]a|RIFF....WEBP|....ftypavi[fs]|BM....\0\0\0\0)/s;

export const notice = (text: string): HTMLElement => element("p", "blank", text);

/** `encoding` is that of text. It is empty unless the user has chosen one. */
export async function preview(
  entry: ZipEntry,
  encoding: string,
  signal: AbortSignal,
): Promise<HTMLElement[]> {
  const content = await readStart(entry, signal);
  const head = new Uint8Array(await content.slice(0, MAX_TEXT).arrayBuffer());
  if (!head.length) return [notice("This file is empty.")];
  if (!isRaster(head)) return textView(head, entry, encoding || encodingOf(head));
  if (entry.size <= MAX_IMAGE) return await imageView(content);
  return [notice(`Images over ${byteSize(MAX_IMAGE)} are not previewed. Save this one to see it.`)];
}

function isRaster(head: Uint8Array): boolean {
  return RASTER.test(new TextDecoder("windows-1252").decode(head.subarray(0, 16)));
}

/** Reads all of a small image, and only the start of anything else. */
async function readStart(entry: ZipEntry, signal: AbortSignal): Promise<Blob> {
  const reader = entry.stream().getReader();
  const stop = () => {
    reader.cancel().catch(() => {});
  };
  signal.addEventListener("abort", stop);
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let size = 0;
  const readPast = async (limit: number) => {
    while (size <= limit) {
      const { done, value } = await reader.read();
      if (done) break;
      chunks.push(value);
      size += value.length;
    }
    signal.throwIfAborted();
    return new Blob(chunks);
  };
  try {
    const start = await readPast(MAX_TEXT);
    const magic = new Uint8Array(await start.slice(0, 16).arrayBuffer());
    return entry.size <= MAX_IMAGE && isRaster(magic) ? await readPast(MAX_IMAGE) : start;
  } finally {
    signal.removeEventListener("abort", stop);
    stop();
  }
}

/** UTF-16 is known by its byte order mark. */
function encodingOf(head: Uint8Array): string {
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  if (head[0] === 0xfe && head[1] === 0xff) return "utf-16be";
  return "utf-8";
}

function looksBinary(text: string): boolean {
  const undecodable = text.split("\ufffd").length - 1;
  return text.includes("\0") || undecodable > text.length / 5;
}

function textView(head: Uint8Array, entry: ZipEntry, encoding: string): HTMLElement[] {
  const partial = entry.size > head.length;
  // With `stream`, a character that is cut off at the end is left out instead of garbled.
  const text = new TextDecoder(encoding).decode(head, { stream: partial });
  if (looksBinary(text)) {
    return [notice("There is no preview for this file. Save it or, if it is text, choose its encoding.")];
  }
  const view = element("pre", "", visibleLines(text));
  view.tabIndex = 0;
  const caption = `The first ${byteSize(head.length)} of ${byteSize(entry.size)}. Save it to see the rest.`;
  return partial ? [view, element("p", "caption", caption)] : [view];
}

async function imageView(content: Blob): Promise<HTMLElement[]> {
  const image = Object.assign(new Image(), { alt: "Preview of the selected image", src: inertUrl(content) });
  // Loading gives the dimensions. The pixels are not decoded until the image is drawn.
  const { type } = await new Promise<Event>((resolve) => {
    image.addEventListener("load", resolve);
    image.addEventListener("error", resolve);
  });
  URL.revokeObjectURL(image.src);
  if (type === "error") return [notice("This browser cannot show this image.")];
  const { naturalWidth: width, naturalHeight: height } = image;
  const pixels = `${width} × ${height} pixels`;
  if (width * height > MAX_PIXELS) return [notice(`At ${pixels}, this image is too large to preview.`)];
  return [element("figure", "", image), element("p", "caption", pixels)];
}
