// The released errors.
// This file may only grow: lines are added, never removed or changed. some.ts has the rules.
import { ZipError, type ZipErrorCode, type ZipErrorDetails } from "@zipgo/zip";
import { some } from "./some.ts";

// A record, so that a new code fails until it is listed.
({
  "not-a-zip": true,
  "truncated": true,
  "corrupt": true,
  "checksum": true,
  "ambiguous": true,
  "unsupported": true,
  "password-required": true,
  "wrong-password": true,
  "limit": true,
  "unsafe-path": true,
  "duplicate-name": true,
  "size-mismatch": true,
  "entry-passed": true,
  "source": true,
  "source-changed": true,
  "exists": true,
}) satisfies Record<ZipErrorCode, true>;
some<ZipErrorCode>() satisfies string;
// @ts-expect-error: a record of any string would accept the list above.
some<string>() satisfies ZipErrorCode;

({}) satisfies ZipErrorDetails;
({
  entry: some<string | undefined>(),
  offset: some<number | undefined>(),
  status: some<number | undefined>(),
  cause: some<unknown>(),
}) satisfies ZipErrorDetails;

new ZipError(some<ZipErrorCode>(), some<string>());
const error = new ZipError(some<ZipErrorCode>(), some<string>(), some<ZipErrorDetails | undefined>());
error satisfies Error;
error.name satisfies string;
error.name = some<string>();
error.message satisfies string;
error.cause satisfies unknown;
error.code satisfies ZipErrorCode;
error.entry satisfies string | undefined;
error.offset satisfies number | undefined;
error.status satisfies number | undefined;
