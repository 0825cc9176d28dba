// Serves the source on loopback as JSR serves it to Deno, which takes the address from the JSR_URL variable.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { sourceFiles } from "../../../tools/source_files.ts";
import { dependencies, exports, imports, name, version } from "./manifest.ts";

/** `deno publish` writes the import map into the source. */
function published(file) {
  return dependencies.reduce(
    (text, name) => text.replace(new RegExp(`(from |import\\()"${name}(?=["/])`, "g"), `$1"${imports[name]}`),
    readFileSync(file, "utf8"),
  );
}

function registryFiles() {
  const files = new Map();
  const manifest = {};
  for (const file of sourceFiles()) {
    const bytes = new TextEncoder().encode(published(file));
    const checksum = `sha256-${createHash("sha256").update(bytes).digest("hex")}`;
    manifest[`/${file}`] = { size: bytes.length, checksum };
    files.set(`/${name}/${version}/${file}`, bytes);
  }
  files.set(`/${name}/meta.json`, JSON.stringify({ latest: version, versions: { [version]: {} } }));
  files.set(`/${name}/${version}_meta.json`, JSON.stringify({ exports, manifest }));
  return files;
}

/** Returns `{ url, close() }`. */
export async function startRegistry() {
  const files = registryFiles();
  const server = createServer(({ url }, response) => {
    const type = url.endsWith(".json") ? "application/json" : "text/typescript";
    response.writeHead(files.has(url) ? 200 : 404, { "content-type": type });
    response.end(files.get(url));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    close: () => server.close().closeAllConnections(),
  };
}
