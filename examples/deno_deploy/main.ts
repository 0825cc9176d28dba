// GET /?file=a.pdf&file=photos/b.jpg gives those files of ORIGIN as one ZIP, which can be resumed.
//
//   ORIGIN=https://files.example.com/public/ deno run --allow-net --allow-env=ORIGIN main.ts
import { plan, type PlannedEntry, safePath, ZipError, zipResponse } from "@zipgo/zip";

const ORIGIN = Deno.env.get("ORIGIN")?.replace(/\/?$/, "/");
if (!ORIGIN) throw new Error("Set ORIGIN to the URL that the files are under");
const MAX_FILES = 100;
const AS_IT_IS = { "Accept-Encoding": "identity" };

/** Neither a name nor a redirect can lead outside ORIGIN. */
function fetchFile(name: string, method: string, headers: Record<string, string>): Promise<Response> {
  const url = ORIGIN + name.split("/").map(encodeURIComponent).join("/");
  return fetch(url, { method, headers, redirect: "manual" });
}

async function describeFile(name: string): Promise<PlannedEntry> {
  const head = await fetchFile(name, "HEAD", AS_IT_IS).catch(() => undefined);
  if (head?.status !== 200) {
    const message = `Cannot fetch ${JSON.stringify(name)}: the origin answered ${head?.status ?? "nothing"}`;
    throw new ZipError("source", message, { status: head?.status === 404 ? 404 : 502 });
  }
  const lastModified = Date.parse(head.headers.get("Last-Modified") ?? "") || undefined;
  // A file that is stored compressed is decoded by `fetch`, to a size that is not known.
  if (head.headers.has("Content-Encoding")) {
    return {
      name,
      lastModified,
      data: () => fetchFile(name, "GET", {}),
    };
  }
  const etag = head.headers.get("ETag") ?? undefined;
  return {
    name,
    etag,
    size: Number(head.headers.get("Content-Length") ?? NaN),
    lastModified,
    // The plan checks the answer's status and range, and asks for the rest if the connection drops.
    stream: (range) =>
      fetchFile(name, "GET", {
        ...AS_IT_IS,
        // A weak ETag, which begins with W/, never satisfies If-Match.
        ...etag?.startsWith('"') && { "If-Match": etag },
        ...range && { Range: `bytes=${range.offset}-${range.offset + range.length - 1}` },
      }),
  };
}

Deno.serve(async (request) => {
  try {
    const names = [...new Set(new URL(request.url).searchParams.getAll("file").map(safePath))];
    if (!names.length || names.length > MAX_FILES || names.includes("")) {
      return new Response(`Name from 1 to ${MAX_FILES} files: /?file=a&file=b\n`, { status: 400 });
    }
    const entries = await Promise.all(names.map(describeFile));
    // If a file's size is not known, the archive is streamed with no length, and cannot be resumed.
    const archive = entries.every(({ size }) => Number.isFinite(size)) ? plan(entries) : entries;
    return zipResponse(archive, { request, filename: "files.zip" });
  } catch (error) {
    if (!(error instanceof ZipError)) throw error;
    return new Response(`${error.message}\n`, { status: error.status ?? 400 });
  }
});
