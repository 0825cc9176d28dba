// The recipes that need a web server, S3 or Workers.
import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { texts, zip } from "../../support/archives.ts";
import { cutAndResume } from "../../support/curl.ts";
import { decode, noise, prose } from "../../support/data.ts";
import { startWorker } from "../../support/miniflare.ts";
import { startNginx } from "../../support/nginx.ts";
import { needsSeaweedfs, startSeaweedfs } from "../../support/seaweedfs.ts";
import { needs } from "../../support/tools.ts";
import { plant } from "../../support/trees.ts";
import { bundleIn, newFolder } from "../package/apps.ts";
import { newProject, runScript, RUNTIMES } from "./project.ts";

describe("the recipe for a remote archive", needs("nginx"), () => {
  let nginx;
  before(async () => {
    const huge = await zip([{ name: "README.md", data: "# Hello" }, { name: "video", data: noise(10e6) }]);
    nginx = await startNginx(plant(newFolder(), { "huge.zip": huge }));
  });
  after(() => nginx?.close());

  for (const runtime of Object.keys(RUNTIMES)) {
    it(`fetches little of it, on ${runtime}`, async () => {
      const cwd = newProject({ "remote.js": { "https://example.com": nginx.url } });
      assert.equal(await runScript(runtime, cwd, "remote.js"), "# Hello\n");
      const fetched = (await nginx.requests()).reduce((sum, { bytes }) => sum + bytes, 0);
      assert.ok(fetched < 300_000, `${fetched} bytes`);
    });
  }
});

describe("the recipe for S3", needsSeaweedfs, () => {
  const REPORTS = [["2025.csv", decode(prose(100_000))], ["2026.csv", "a,b"]];
  let s3;
  before(async () => {
    s3 = await startSeaweedfs(newFolder());
    for (const [name, body] of REPORTS) {
      await s3.aws.fetch(`${s3.bucketUrl}/reports/${name}`, { method: "PUT", body });
    }
  });
  after(() => s3?.close());

  for (const runtime of Object.keys(RUNTIMES)) {
    it(`zips objects into an object, and reads that, on ${runtime}`, async () => {
      const cwd = newProject({ "s3.js": { "https://my-bucket.s3.eu-west-1.amazonaws.com": s3.bucketUrl } });
      const { accessKeyId, secretAccessKey } = s3.credentials;
      const env = { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey };
      assert.equal(await runScript(runtime, cwd, "s3.js", env), "a,b\n");
      assert.deepEqual(await texts(await s3.aws.fetch(`${s3.bucketUrl}/reports.zip`)), REPORTS);
      await s3.aws.fetch(`${s3.bucketUrl}/reports.zip`, { method: "DELETE" });
    });
  }
});

describe("the recipe for a Worker", needs("curl", "unzip"), () => {
  it("zips more objects than one listing has, and resumes", async () => {
    const small = Array.from({ length: 1000 }, (_, i) => [`photos/${1000 + i}.txt`, `${i}`]);
    const objects = [...small, ["photos/large.txt", decode(prose(1_000_000))]];
    // Objects are put from inside, since each call from outside takes far longer.
    const seeding = `import worker from "./worker.js";
      export default {
        async fetch(request, env) {
          if (request.method !== "PUT") return worker.fetch(request, env);
          for (const [key, text] of await request.json()) await env.BUCKET.put(key, text);
          return new Response();
        },
      };`;
    const worker = await startWorker(await bundleIn(newProject({ "worker.js": {} }), seeding));
    try {
      await fetch(worker.url, { method: "PUT", body: JSON.stringify([...objects, ["other.txt", "no"]]) });
      assert.deepEqual(await texts(await cutAndResume(worker.url, 500_000)), objects);
    } finally {
      await worker.close();
    }
  });
});
