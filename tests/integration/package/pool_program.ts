// A program that uses a pool, and a way to run it.
import { execFile } from "node:child_process";
import process from "node:process";
import { promisify } from "node:util";
import { binaries } from "../../support/runtimes.ts";

/** Defines `same(pool)`: whether an archive has the same bytes with the pool as without. */
export const program = (writer = "@zipgo/zip/writer", parallel = "@zipgo/zip/parallel") => `
  import { write } from "${writer}";
  import { deflatePool } from "${parallel}";
  async function same(pool) {
    const data = Array.from({ length: 100000 }, (_, i) => "line " + i).join();
    const entries = [data, ...data.match(/.{9000}/g)].map((data, i) => ({ name: "f" + i, data }));
    // Not through a Response, which in Chromium turns any error of its body into "Failed to fetch".
    const zip = async (pool) => {
      const chunks = [];
      for await (const chunk of write(entries, { reproducible: true, pool })) chunks.push(chunk);
      return new Uint8Array(await new Blob(chunks).arrayBuffer());
    };
    const [pooled, plain] = [await zip(pool), await zip()];
    return pooled.length === plain.length && pooled.every((byte, i) => byte === plain[i]);
  }`;

/** The size is 1 where the pool has found no threads. It is not closed, so the process must end by itself. */
export const MAIN =
  "const pool = deflatePool({ size: 2 }); same(pool).then((ok) => console.log(ok, pool.size));";

/** What a runtime prints. This process stays free to serve it meanwhile. */
export async function output(runtime, args, cwd, variables = {}) {
  const env = { ...process.env, NO_COLOR: "1", DO_NOT_TRACK: "1", DENO_NO_UPDATE_CHECK: "1", ...variables };
  return (await promisify(execFile)(binaries[runtime], args, { cwd, env, timeout: 60_000 })).stdout.trim();
}
