// `deno task tools:s3`: installs the S3 server that tests/integration/sinks.test.ts starts.
import { SEAWEEDFS } from "../tests/support/seaweedfs.ts";
import { installFromConda } from "./install_conda.ts";

if (!installFromConda(SEAWEEDFS)) {
  throw new Error("Cannot install SeaweedFS: it needs micromamba on PATH, and access to conda-forge");
}
