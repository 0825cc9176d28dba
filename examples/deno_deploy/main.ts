// GET /?file=a.pdf&file=photos/b.jpg gives those files of ORIGIN as one ZIP, which can be resumed.
//
//   ORIGIN=https://files.example.com/public/ deno serve --allow-net --allow-env=ORIGIN main.ts
import { plan, type PlannedEntry, safePath, ZipError, zipResponse } from "@zipgo/zip";

const ORIGIN = Deno.env.get("ORIGIN")?.replace(/\/?$/, "/");
if (!ORIGIN) throw new Error("Set ORIGIN to the URL that the files are under");
const MAX_FILES = 100;

/** Throws unless the answer has this status. Neither a name nor a redirect can lead outside ORIGIN. */
async function fetchFromOrigin(
  name: string,
  method: string,
  status: number,
  headers = {},
): Promise<Response> {
  const url = ORIGIN + name.split("/").map(encodeURIComponent).join("/");
  const init = {
    method,
    headers: { ...headers, "Accept-Encoding": "identity" },
    redirect: "manual",
  } as const;
  const response = await fetch(url, init).catch(() => undefined);
  if (response?.status === status) return response;
  await response?.body?.cancel();
  const answer = response?.status ?? "nothing";
  const message = `Cannot fetch ${JSON.stringify(name)}: the origin answered ${answer}`;
  throw new ZipError("source", message, { status: response?.status === 404 ? 404 : 502 });
}

async function describeFile(name: string): Promise<PlannedEntry> {
  const { headers } = await fetchFromOrigin(name, "HEAD", 200);
  const etag = headers.get("ETag") ?? undefined;
  return {
    name,
    etag,
    size: Number(headers.get("Content-Length") ?? NaN),
    lastModified: Date.parse(headers.get("Last-Modified") ?? "") || undefined,
    async stream(range) {
      const requestHeaders: Record<string, string> = {};
      // A weak ETag, which begins with W/, never satisfies If-Match.
      if (etag?.startsWith('"')) requestHeaders["If-Match"] = etag;
      if (range) requestHeaders.Range = `bytes=${range.offset}-${range.offset + range.length - 1}`;
      const response = await fetchFromOrigin(name, "GET", range ? 206 : 200, requestHeaders);
      return response.body!;
    },
  };
}

export default {
  async fetch(request: Request): Promise<Response> {
    try {
      const names = [...new Set(new URL(request.url).searchParams.getAll("file").map(safePath))];
      if (!names.length || names.length > MAX_FILES || names.includes("")) {
        return new Response(`Name from 1 to ${MAX_FILES} files: /?file=a&file=b\n`, { status: 400 });
      }
      const entries = await Promise.all(names.map(describeFile));
      // If the origin omits a file's size, the archive is streamed with no length, and cannot be resumed.
      const archive = entries.every(({ size }) => Number.isFinite(size)) ? plan(entries) : entries;
      return zipResponse(archive, { request, filename: "files.zip" });
    } catch (error) {
      if (!(error instanceof ZipError)) throw error;
      return new Response(`${error.message}\n`, { status: error.status ?? 400 });
    }
  },
} satisfies Deno.ServeDefaultExport;
