import type { ReadOptions, StreamedEntry } from "../../reading/types.ts";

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
}
