// Which of the user's headers go with which request, after the parameters of each action in S3's API reference.

export type Action = "put" | "create" | "part" | "complete" | "abort" | "peek";

const EVERY_ACTION: Action[] = ["put", "create", "part", "complete", "abort", "peek"];

/** The first match decides. Any other header, such as Authorization or a gateway's own, goes with every request. */
const ROUTES: [RegExp, Action[]][] = [
  [/^if-/, ["put", "complete"]],
  [/^x-amz-server-side-encryption-customer-/, ["put", "create", "part", "complete", "peek"]],
  [
    /^x-amz-(request-payer|expected-bucket-owner|(security|s3session)-token|content-sha256|date|user-agent)$/,
    EVERY_ACTION,
  ],
  // These describe the object, and S3 refuses some of them on a part.
  [/^(x-amz-|content-|cache-control$|expires$)/, ["put", "create"]],
];

/** These describe one request's body, or make it something other than an upload. */
const REFUSED = [
  /^(content-(length|md5|range)|transfer-encoding)$/,
  /^x-amz-(checksum-|sdk-checksum-|copy-source|trailer$|write-offset-bytes$|content-sha256$)/,
];

/** Throws for a header that could hold for a single put, but not for an upload in parts. */
export function checkHeaders(objectName: string, headers: Headers): void {
  headers.forEach((value, name) => {
    if (name === "x-amz-content-sha256" && value === "UNSIGNED-PAYLOAD") return;
    if (REFUSED.some((pattern) => pattern.test(name))) {
      throw new TypeError(`Cannot write ${objectName}: a multipart upload cannot honour the header ${name}`);
    }
  });
}

/** A new object for each request, since a signer may add to it. */
export function headersFor(action: Action, headers: Headers): Record<string, string> {
  const chosen: Record<string, string> = {};
  headers.forEach((value, name) => {
    const route = ROUTES.find(([pattern]) => pattern.test(name));
    if ((route?.[1] ?? EVERY_ACTION).includes(action)) chosen[name] = value;
  });
  if (action === "complete") chosen["content-type"] = "application/xml";
  if (action === "peek") chosen.range = "bytes=0-0";
  return chosen;
}
