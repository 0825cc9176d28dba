import type { BodyReader } from "./timed_request.ts";

/** A 200 or 206 response. It must be stopped, whether or not its body was read. */
export interface Reply extends BodyReader {
  /** The range that was asked for, such as "0-99". */
  range?: string;
  /** 206 for any answer that holds a range. */
  status: number;
  headers: Headers;
  /** CORS may be hiding any header but Content-Length and Last-Modified. */
  cors: boolean;
  /** The body has a Content-Encoding, so lengths and ranges do not count the archive's bytes. */
  encoded: boolean;
  /** Content-Length, or `NaN` if it is unknown or the body is encoded. */
  length: number;
  /** Where the body starts in the file, by Content-Range, or `NaN`. */
  start: number;
  /** The offset after the body's last byte, by Content-Range, or `NaN`. */
  end: number;
  /** The size of the file, by Content-Range, or `NaN`. */
  total: number;
}

// A size may have up to 15 digits, which is always a safe integer.
const CONTENT_RANGE = /^bytes[ =](\d+)-(\d+)\/(\d{1,15}$)?/i;
const CONTENT_LENGTH = /^\d{1,15}$/;

export function toReply({ status, headers, type }: Response, body: BodyReader, range?: string): Reply {
  const encoded = !/^(identity)?$/i.test(headers.get("content-encoding") ?? "");
  const length = headers.get("content-length") ?? "";
  const [, first, last, total] = CONTENT_RANGE.exec(headers.get("content-range") ?? "") ?? [];
  // rclone's S3 server answers a range with 200. A whole file with a stray Content-Range has the file's length.
  const isMislabelled = range !== undefined && !!first && (!length || +length === +last + 1 - +first);
  return {
    ...body,
    range,
    status: isMislabelled ? 206 : status,
    headers,
    cors: type === "cors",
    encoded,
    length: !encoded && CONTENT_LENGTH.test(length) ? +length : NaN,
    start: +first!,
    end: +last + 1,
    total: +total,
  };
}
