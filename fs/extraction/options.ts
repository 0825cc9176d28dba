import type { ReadOptions, StreamedEntry } from "../../reading/types.ts";
import type { FileThread } from "./new_file.ts";

export const MODES: string[] = ["umask", "exact", "ignore"];

/** Options of {@linkcode extract}: those of `read`, and these. */
export interface ExtractOptions extends ReadOptions {
  /**
   * `"umask"`, the default, gives the archive's modes less the umask, and never more than a replaced file or a folder
   * had. `"exact"` gives the archive's modes as they are. With `"ignore"`, all is made as by any other program.
   */
  modes?: "umask" | "exact" | "ignore";
  /** Replaces files and links that are in the way. A folder is never replaced, nor a file by a folder. */
  overwrite?: boolean;
  /**
   * Returns whether to extract an entry, or a promise of that; `undefined` is a `TypeError`. It may assign `name`, to
   * put the entry somewhere else in the folder. For a stream, it is called once that has ended, since only then is
   * an entry fully known.
   */
  filter?(entry: StreamedEntry): boolean | PromiseLike<boolean>;
  /** Also makes symbolic links that point outside the folder. Nothing is ever written through a link. */
  unsafeLinks?: boolean;
  /**
   * Drops so many folders from the start of each name, as tar's `--strip-components` does. A file that has fewer is left
   * out, with an `error` in the result. It is a failure if that leaves no file.
   */
  strip?: number;
  /** Makes the folder appear whole or not at all. It must not exist yet, or else be empty. */
  atomic?: boolean;
}

/** The options of `extract`, and those of the command. */
export interface ExtractionOptions extends ExtractOptions {
  /** A filter that needs nothing but the name, so that a stream need not wait for its end. */
  wantsName?(name: string): boolean;
  /** Whether an entry is passed over if something is in its place. */
  keepsExisting?: boolean;
  /** Whether all files go at the top, with no folders. */
  isFlat?: boolean;
  /** Called with the path of each file, link and folder that is placed. */
  onPlaced?(path: string): void;
  /** Called when all is placed. If it throws, an atomic extraction leaves nothing. */
  checkBeforeCommit?(): void;
  thread?: FileThread;
}
