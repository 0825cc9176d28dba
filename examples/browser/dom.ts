/// <reference lib="dom" />
/// <reference lib="dom.iterable" />
/// <reference lib="dom.asynciterable" />

export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

/** Strings become text nodes. The page parses no markup, and its Content-Security-Policy forbids that. */
export function element(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Makes every object URL. It drops the type, or HTML and SVG could run scripts as a page of this origin. */
export function inertUrl(blob: Blob): string {
  return URL.createObjectURL(blob.slice(0, blob.size, "application/octet-stream"));
}

/** Makes the buttons open a file input. It is cleared after use, so a file can be picked again. */
export function onPick(inputId: string, buttonIds: string[], take: (files: File[]) => void): void {
  const input = byId<HTMLInputElement>(inputId);
  for (const id of buttonIds) byId(id).onclick = () => input.click();
  input.onchange = () => {
    const files = [...input.files!];
    input.value = "";
    if (files.length) take(files);
  };
}
