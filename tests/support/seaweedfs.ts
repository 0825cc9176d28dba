// Runs SeaweedFS as an S3 server that checks signatures, on loopback, with everything inside one folder.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { tick } from "./data.ts";
import { freePorts } from "./ports.ts";
import { condaPackage, loadTool } from "./runtimes.ts";

export const SEAWEEDFS = condaPackage("seaweedfs", "4.18");

const PARTS = ["s3", "master", "volume", "filer"];
const START_TIMEOUT_MS = 60_000;

/** For aws4fetch, whose own retries would hide the sink's. */
const CREDENTIALS = { accessKeyId: "test-id", secretAccessKey: "test-key", service: "s3", retries: 0 };

/** Test options that skip, with a reason, where the server is missing. In CI the test runs, and fails. */
export const needsSeaweedfs = existsSync(SEAWEEDFS.stamp) || process.env.CI === "true"
  ? {}
  : { skip: "not installed: SeaweedFS (run `deno task tools:s3`)" };

/** Starts a server with one bucket. Returns `{ bucketUrl, credentials, aws, close() }`. */
export async function startSeaweedfs(folder) {
  if (!existsSync(SEAWEEDFS.stamp)) throw new Error("SeaweedFS is not installed: run `deno task tools:s3`");
  const credentials = [{ accessKey: CREDENTIALS.accessKeyId, secretKey: CREDENTIALS.secretAccessKey }];
  const identities = [{ name: "test", credentials, actions: ["Admin", "Read", "Write", "List"] }];
  writeFileSync(join(folder, "s3.json"), JSON.stringify({ identities }));

  const portFlags = PARTS.flatMap((
    part,
  ) => [`${part}.port`, `${part}.port.grpc`]);
  const ports = await freePorts(portFlags.length);
  const env = { HOME: folder, TMPDIR: folder };
  const log = openSync(join(folder, "weed.log"), "w");
  const child = spawn(join(SEAWEEDFS.prefix, "bin/weed"), [
    `-logdir=${folder}`,
    "server",
    `-dir=${folder}`,
    "-ip=127.0.0.1",
    "-ip.bind=127.0.0.1",
    ...portFlags.map((flag, index) => `-${flag}=${ports[index]}`),
    "-master.telemetry=false",
    "-master.peers=none",
    "-master.volumeSizeLimitMB=1024",
    "-volume.max=100",
    "-volume.minFreeSpace=0",
    "-filer.localSocket=filer.sock",
    "-s3",
    "-s3.config=s3.json",
    "-s3.localSocket=s3.sock",
    "-s3.port.iceberg=0",
  ], { cwd: folder, env, stdio: ["ignore", log, log] });
  closeSync(log);
  const exited = once(child, "exit");

  async function close() {
    // Its orderly shutdown takes seconds, and nothing of its data is kept.
    child.kill("SIGKILL");
    await exited;
    // No flag moves these sockets.
    PARTS.forEach((part, index) =>
      rmSync(`/tmp/seaweedfs-${part}-grpc-${ports[2 * index + 1]}.sock`, { force: true })
    );
  }

  const bucketUrl = `http://127.0.0.1:${ports[0]}/bucket`;
  const aws = new (loadTool("aws4fetch").AwsClient)(CREDENTIALS);
  const deadline = Date.now() + START_TIMEOUT_MS;
  while (!await takesObjects(aws, bucketUrl)) {
    if (child.exitCode !== null || Date.now() > deadline) {
      await close();
      throw new Error(
        `SeaweedFS did not start: ${readFileSync(join(folder, "weed.log"), "utf8").slice(-2000)}`,
      );
    }
    await tick(100);
  }
  return { bucketUrl, credentials: CREDENTIALS, aws, close };
}

/** The S3 port opens before there is a volume to store anything in. */
async function takesObjects(aws, bucketUrl) {
  const put = (url, body?) => aws.fetch(url, { method: "PUT", body, signal: AbortSignal.timeout(10_000) });
  try {
    await (await put(bucketUrl)).text();
    const response = await put(`${bucketUrl}/ready`, "x".repeat(10_000));
    await response.text();
    return response.ok;
  } catch {
    return false;
  }
}
