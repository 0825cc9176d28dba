// What servers and frameworks pass as a request.
import { isDeno } from "../streams/runtime.ts";

/** Throws unless it is a web `Request`, or has the same shape, or is not given. */
export function checkRequest(request: Request | undefined, action: string): void {
  if (!request || typeof request.headers?.get === "function") return;
  const advice = "raw" in Object(request) && !("headers" in request)
    ? "with Hono, pass c.req.raw"
    : "with Express or node:http, pass new Request(url, { method: req.method, headers: req.headers })";
  throw new TypeError(`Cannot ${action}: \`request\` must be a web Request; ${advice}`);
}

/** `Deno.serve` prints a warning if its request's signal is used. It cancels the body when the client goes anyway. */
export function signalOf(request: Request | undefined): AbortSignal | undefined {
  return request && isDeno() && isReceived(request) ? undefined : request?.signal;
}

/** The headers of a request that a server has received are immutable. */
function isReceived({ headers }: Request): boolean {
  try {
    headers.delete("x-no-such-header");
    return false;
  } catch {
    return true;
  }
}
