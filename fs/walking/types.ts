import type { ZipError } from "../../format/zip_error.ts";
import type { ByteRange } from "../../reading/types.ts";

/** A file, folder or symbolic link on disk, in the form that `write` and `plan` take. */
export interface WalkEntry {
  /** The path in the archive, with `/` between its parts. A folder's ends in `/`. */
  name: string;
  /** The absolute path on disk. Where a link has been followed, it is the path that the link leads to. */
  path: string;
  /** Whether it is a folder. */
  directory: boolean;
  /** Milliseconds since 1970. */
  lastModified: number;
  /** Unix permission bits. Windows has none. */
  mode?: number;
  /** What a symbolic link points to. */
  linkTarget?: string;
  /** A text that changes whenever the file does, so that a `plan` gets a strong ETag. */
  etag?: string;
  /** A file's size when it was listed. `write` takes the file as it is at its turn, with the size that it has then. */
  size?: number;
  /**
   * The content that the file had when it was listed, or a range of it. It fails with `source-changed` if the file
   * has been changed, other than by appending. The file is open only while the stream is being read.
   */
  stream?(range?: ByteRange): ReadableStream<Uint8Array>;
}

/** Options of {@linkcode walk}. */
export interface WalkOptions {
  /**
   * What the path itself is called in the archive. By default a folder's content is at the top, and a file has
   * its own name.
   */
  name?: string;
  /**
   * Returns whether to keep an entry, or a promise of that. A folder that is not kept is not entered, and what is not
   * kept never causes a failure or a warning. A file or folder that cannot be examined is shown as empty and modified
   * just now, and the walk fails only if it is kept.
   */
  filter?(entry: WalkEntry): boolean | PromiseLike<boolean>;
  /**
   * Gives the file or folder that each symbolic link leads to, under the link's name. A link that leads nowhere,
   * or in a cycle, is left out with a warning. By default links are kept as links.
   */
  followLinks?: boolean;
  /**
   * Called for a link that leads out of the tree (`unsafe-path`), a file that has grown (`size-mismatch`), and
   * what is left out: a socket, a FIFO, a device or a cycle of links (`unsupported`), and a link that cannot be
   * followed since its target is missing (`source`).
   */
  onWarning?(warning: ZipError): void;
}
