// curl as the client. It runs asynchronously, since the server may be in this process.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { join as joinBytes } from "./data.ts";
import { inTemp, run } from "./tools.ts";

const start = (args) =>
  spawn("curl", ["-q", "--silent", "--noproxy", "*", "--max-time", "60", ...args.map(String)]);

/** `{ exit, status, headers, body }`, with the body as it was sent unless `args` has `--compressed`. */
export async function curl(url, ...args) {
  const child = start(["--write-out", "%{stderr}[%{response_code},%{header_json}]", ...args, url]);
  const chunks = [];
  let said = "";
  child.stdout.on("data", (chunk) => chunks.push(chunk));
  child.stderr.on("data", (chunk) => {
    said += chunk;
  });
  const [exit] = await once(child, "close");
  const [status, fields] = JSON.parse(said.replace("[000", "[0"));
  const headers = Object.fromEntries(
    Object.entries(fields).map(([name, values]) => [name, values.join(", ")]),
  );
  return { exit, status, headers, body: joinBytes(chunks) };
}

/** The first `length` bytes of a download, after which the client dies. */
export async function cutAfter(url, length) {
  const child = start([url]);
  const closed = once(child, "close");
  const chunks = [];
  let count = 0;
  for await (const chunk of child.stdout) {
    chunks.push(chunk);
    count += chunk.length;
    if (count >= length) break;
  }
  child.kill();
  await closed;
  return joinBytes(chunks).subarray(0, length);
}

/** Cuts a download, finishes it with `curl -C -`, has `unzip -t` test it, and returns its bytes. */
export function cutAndResume(url, length) {
  return inTemp(async (folder) => {
    const path = join(folder, "download.zip");
    writeFileSync(path, await cutAfter(url, length));
    assert.equal(statSync(path).size, length);
    const { exit, status, headers } = await curl(url, "-C", "-", "-o", path);
    const { size } = statSync(path);
    assert.deepEqual([exit, status, headers["content-range"]], [
      0,
      206,
      `bytes ${length}-${size - 1}/${size}`,
    ]);
    run("unzip", ["-tq", path]);
    return readFileSync(path);
  });
}
