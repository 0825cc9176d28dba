// The sinks against real stores: Miniflare's R2 on workerd, and SeaweedFS through aws4fetch on Deno and workerd.
import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { open } from "../../mod.ts";
import { bundle, startWorker, TESTED_DATES } from "../support/miniflare.ts";
import { binaries } from "../support/runtimes.ts";
import { needsSeaweedfs, startSeaweedfs } from "../support/seaweedfs.ts";
import { inTemp, needs, run } from "../support/tools.ts";

const WORKER = `
  import { runJob } from "./tests/support/sink_jobs.ts";
  export default { fetch: async (request, env) => Response.json(await runJob(await request.json(), env.BUCKET)) };`;

const PROGRAM = `
  import { runJob } from "./tests/support/sink_jobs.ts";
  console.log(JSON.stringify(await runJob(JSON.parse(Deno.args[0]))));`;

const CALLS = {
  small: "put",
  write: "create part part part complete",
  plan: "create part part complete",
  entry: "create part part complete",
};

/** Each runtime is `{ ask(job), close() }`. */
async function startWorkerd(compatibilityDate) {
  const worker = await startWorker(await bundle({ contents: WORKER }), { compatibilityDate });
  const ask = async (job) => (await fetch(worker.url, { method: "POST", body: JSON.stringify(job) })).json();
  return { ...worker, ask };
}

async function startDeno() {
  const input = await bundle({ contents: PROGRAM });
  const env = { DENO_NO_UPDATE_CHECK: "1" };
  const args = ["run", "--no-config", "--allow-net=127.0.0.1", "-"];
  const ask = (job) =>
    JSON.parse(run(binaries.deno, [...args, JSON.stringify(job)], { input, env, timeout: 60_000 }));
  return { ask, close() {} };
}

async function assertUnzips(body) {
  const bytes = new Uint8Array(await body.arrayBuffer());
  await inTemp((folder) => {
    writeFileSync(join(folder, "a.zip"), bytes);
    assert.match(String(run("unzip", ["-t", "a.zip"], { cwd: folder })), /No errors detected/);
  });
}

/** `ask` runs a job. The larger size takes a multipart upload. */
function losesNoUpdate(ask) {
  for (const raceSize of [10, 5_500_000]) {
    it(`loses no update to edits of ${raceSize} bytes at once`, async () => {
      const { outcomes: [winner, ...losers], ...rest } = await ask({ raceSize });
      assert.deepEqual(losers, Array(4).fill("source-changed"));
      assert.deepEqual(rest, { afterRace: ["old", winner], overtaken: "source-changed", atEnd: ["theirs"] });
    });
  }
}

// A new SeaweedFS holds writes back for some 15 seconds, so it starts before the tests of R2.
let serverFolder, starting;
before(() => {
  if (needsSeaweedfs.skip) return;
  serverFolder = mkdtempSync(join(tmpdir(), "zipgo-"));
  starting = startSeaweedfs(serverFolder);
  // The suite that needs the server reports this.
  starting.catch(() => {});
});
after(async () => {
  await starting?.then((server) => server.close(), () => {});
  if (serverFolder) rmSync(serverFolder, { recursive: true, force: true });
});

for (const date of TESTED_DATES) {
  describe(`r2Sink in a Worker of ${date}`, needs("unzip"), () => {
    let worker, bucket;
    before(async () => {
      worker = await startWorkerd(date);
      bucket = await worker.bucket();
    });
    after(() => worker?.close());

    const ask = (job) => worker.ask({ latency: 30, ...job });

    for (const [producer, calls] of Object.entries(CALLS)) {
      it(`stores an archive with its metadata: ${producer}`, async () => {
        const options = { contentType: "application/zip", customMetadata: { by: producer } };
        const httpHeaders = { "cache-control": "no-store" };
        assert.deepEqual(await ask({ key: producer, producer, options, httpHeaders }), { calls });
        const object = await bucket.get(producer);
        assert.deepEqual(object.httpMetadata, { contentType: "application/zip", cacheControl: "no-store" });
        assert.deepEqual(object.customMetadata, { by: producer });
        await assertUnzips(object);
      });
    }

    losesNoUpdate((job) => ask({ key: "raced", ...job }));

    it("tries again after internal errors", async () => {
      const result = await ask({ key: "again", producer: "plan", failAt: [1, 4, 6] });
      assert.deepEqual(result, { calls: "create create part part part complete complete" });
      await assertUnzips(await bucket.get("again"));
    });

    for (
      const [what, job, message] of [
        ["an abort during a part", { producer: "write", abortAt: 3 }, /^stopped$/],
        ["an abort during the create call", { producer: "write", abortAt: 1 }, /^stopped$/],
        ["a failed producer", { producer: "failing" }, /gone/],
        [
          "a failed part",
          { producer: "pausing", failAt: [2], options: { retries: 0 } },
          /"old" to R2: .*10001/,
        ],
      ]
    ) {
      it(`aborts the upload and leaves the old object after ${what}`, async () => {
        await bucket.put("old", "old");
        const { calls, error } = await ask({ key: "old", ...job });
        assert.match(error.message, message);
        assert.match(calls, /^create (part )*abort aborted$/);
        assert.equal(await (await bucket.get("old")).text(), "old");
      });
    }
  });
}

describe("s3Sink with SeaweedFS", { ...needs("unzip"), ...needsSeaweedfs }, () => {
  let server;
  before(async () => {
    server = await starting;
  });

  async function countUploads() {
    const listing = await (await server.aws.fetch(`${server.bucketUrl}?uploads`)).text();
    assert.match(listing, /<ListMultipartUploadsResult/);
    return listing.split("<Upload>").length - 1;
  }

  it("has a server that lists unfinished uploads", async () => {
    const url = `${server.bucketUrl}/unfinished`;
    const created = await (await server.aws.fetch(`${url}?uploads`, { method: "POST" })).text();
    assert.equal(await countUploads(), 1);
    await server.aws.fetch(`${url}?uploadId=${/<UploadId>(.*?)</.exec(created)[1]}`, { method: "DELETE" });
    assert.equal(await countUploads(), 0);
  });

  const runtimes = TESTED_DATES.map((date) => [`workerd ${date}`, () => startWorkerd(date)]);
  for (const [name, start] of [["Deno", startDeno], ...runtimes]) {
    describe(`on ${name}`, () => {
      let runtime;
      before(async () => {
        runtime = await start();
      });
      after(() => runtime?.close());

      const urlOf = (key) => `${server.bucketUrl}/${encodeURIComponent(name)}/${encodeURIComponent(key)}`;
      const get = (key) => server.aws.fetch(urlOf(key));
      async function ask(key, job) {
        const result = await runtime.ask({ url: urlOf(key), credentials: server.credentials, ...job });
        assert.equal(await countUploads(), 0);
        return result;
      }

      for (const producer of ["small", "write"]) {
        it(`stores an archive with its metadata: ${producer}`, async () => {
          const key = `${producer} é&+.zip`;
          const options = { contentType: "application/zip", headers: { "x-amz-meta-by": producer } };
          assert.deepEqual(await ask(key, { producer, options }), { calls: CALLS[producer] });
          const object = await get(key);
          assert.equal(object.headers.get("content-type"), "application/zip");
          assert.equal(object.headers.get("x-amz-meta-by"), producer);
          await assertUnzips(object);
        });
      }

      losesNoUpdate((job) => ask("raced é+.zip", job));

      it("has the store copy all that an append leaves as it is", async () => {
        const key = "appended é+%41.zip";
        const { moved, copies } = await ask(key, { appendSize: 44e6 });
        assert.ok(moved < 200_000, `${moved} bytes`);
        assert.equal(copies, 16);
        await assertUnzips(await get(key));
        assert.deepEqual((await open(get(key))).entries.map(({ name }) => name), [
          "large.bin",
          "new",
          "newer",
        ]);
      });

      it("writes to a bucket with Object Lock, and the store checks each digest", async () => {
        const bucketUrl = `${server.bucketUrl}-locked`;
        await server.aws.fetch(bucketUrl, {
          method: "PUT",
          headers: { "x-amz-bucket-object-lock-enabled": "true" },
        });
        const until = new Date(Date.now() + 3_600_000).toISOString();
        const headers = {
          "x-amz-object-lock-mode": "GOVERNANCE",
          "x-amz-object-lock-retain-until-date": until,
        };
        const wrong = { method: "PUT", body: "a", headers: { "content-md5": btoa("x".repeat(16)) } };
        assert.equal((await server.aws.fetch(`${bucketUrl}/wrong`, wrong)).status, 400);
        for (const producer of ["small", "write"]) {
          const url = `${bucketUrl}/${producer}`;
          const { error } = await ask("", { url, producer, options: { headers }, needsDigest: true });
          assert.equal(error, undefined);
          const object = await server.aws.fetch(url);
          assert.equal(object.headers.get("x-amz-object-lock-mode"), "GOVERNANCE");
          await assertUnzips(object);
        }
      });

      it("tries a part again after a network failure", async () => {
        const result = await ask("again", { producer: "plan", failAt: [3] });
        assert.deepEqual(result, { calls: "create part part part complete" });
        await assertUnzips(await get("again"));
      });

      const options = { headers: { "if-none-match": "*" } };
      for (
        const [what, job, message] of [
          ["an abort", { producer: "write", abortAt: 3 }, /^stopped$/],
          ["a failed producer", { producer: "failing" }, /gone/],
          ["If-None-Match on a put", { producer: "small", options }, /412 \(PreconditionFailed/],
          ["If-None-Match on a completion", { producer: "plan", options }, /412 \(PreconditionFailed/],
        ]
      ) {
        it(`leaves the old object and no upload after ${what}`, async () => {
          await server.aws.fetch(urlOf("old"), { method: "PUT", body: "old" });
          assert.match((await ask("old", job)).error.message, message);
          assert.equal(await (await get("old")).text(), "old");
        });
      }

      it("reports a wrong signature", async () => {
        const credentials = { ...server.credentials, secretAccessKey: "wrong" };
        const { calls, error } = await ask("refused", { producer: "small", credentials });
        assert.deepEqual([calls, error.code, error.status], ["put", "sink", 403]);
        assert.match(error.message, /SignatureDoesNotMatch/);
      });
    });
  }
});
