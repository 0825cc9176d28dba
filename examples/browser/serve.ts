// `deno task browser [PORT]`: bundles the page with the library, and serves it on loopback.
import { fileURLToPath } from "node:url";

const here = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

function fail(message: string): never {
  console.error(message);
  Deno.exit(1);
}

async function bundle(): Promise<Uint8Array<ArrayBuffer>> {
  const args = ["bundle", "--quiet", "--platform=browser", here("main.ts")];
  const { success, stdout } = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" }).output();
  return success ? stdout : fail("Cannot bundle the page: `deno bundle` failed");
}

const portArgument = Deno.args.join(" ") || "8000";
if (!/^\d+$/.test(portArgument) || +portArgument > 65535) {
  fail(`Cannot use port ${JSON.stringify(portArgument)}: run \`deno task browser [PORT]\` with 0 to 65535`);
}

const files = new Map<string, [string, Uint8Array<ArrayBuffer>]>([
  ["/", ["text/html", await Deno.readFile(here("index.html"))]],
  ["/style.css", ["text/css", await Deno.readFile(here("style.css"))]],
  ["/panes.css", ["text/css", await Deno.readFile(here("panes.css"))]],
  ["/icon.svg", ["image/svg+xml", await Deno.readFile(here("icon.svg"))]],
  ["/main.js", ["text/javascript", await bundle()]],
]);

function respond(request: Request): Response {
  const file = files.get(new URL(request.url).pathname);
  if (!file) return new Response("Not found", { status: 404 });
  const [type, bytes] = file;
  return new Response(bytes, {
    headers: {
      "content-type": `${type}; charset=utf-8`,
      "cache-control": "no-cache",
      "x-content-type-options": "nosniff",
      // The rest of the policy is in index.html, to go with the page. This part works only as a header.
      "content-security-policy": "frame-ancestors 'none'",
    },
  });
}

try {
  Deno.serve({
    hostname: "127.0.0.1",
    port: +portArgument,
    onListen: ({ port }) => console.log(`Open http://127.0.0.1:${port}/ (Ctrl+C to stop)`),
  }, respond);
} catch (error) {
  fail(
    `Cannot listen on port ${portArgument}: ${
      (error as Error).message
    }; \`deno task browser 0\` picks a free one`,
  );
}
