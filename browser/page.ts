// The parts of a page that a download uses. They are declared here because a package on JSR cannot ask for the
// DOM's types, and each is optional where some browser lacks it.
import type { Bytes } from "../format/bytes.ts";

export type FileWriter = WritableStreamDefaultWriter<Bytes | Blob>;

/** What is written appears in the file only on a close. */
export interface FileHandle {
  createWritable(): Promise<WritableStream<Bytes | Blob>>;
  getFile(): Promise<File>;
  remove?(): Promise<void>;
}

export interface FolderHandle {
  getDirectoryHandle(name: string, options?: { create: boolean }): Promise<FolderHandle>;
  getFileHandle(name: string, options?: { create: boolean }): Promise<FileHandle>;
  removeEntry(name: string, options?: { recursive: boolean }): Promise<void>;
  keys(): AsyncIterable<string>;
}

interface Locks {
  request<T>(
    name: string,
    options: { ifAvailable?: boolean },
    use: (lock: unknown) => Promise<T>,
  ): Promise<T>;
}

interface Page {
  document?: {
    createElement(tag: "a"): { href: string; download: string; click(): void };
    querySelectorAll(selector: string): Iterable<{ files: { length: number } }>;
  };
  navigator: { storage?: { getDirectory?(): Promise<FolderHandle> }; locks?: Locks };
  showSaveFilePicker?(options: { suggestedName: string }): Promise<FileHandle>;
}

export const page = (): Page => globalThis as unknown as Page;

export function hasFilledFileInput(): boolean {
  return [...page().document!.querySelectorAll("input[type=file]")].some(({ files }) => files.length);
}
