// `deno task test:integration [files]`: runs tests/integration, and the tests of these tools, on Node 24.
import { globSync } from "node:fs";
import process from "node:process";
import { runNode24 } from "./node24.ts";

const given = process.argv.slice(2);
const flags = given.filter((arg) => arg.startsWith("-"));
const named = given.filter((arg) => !arg.startsWith("-"));
const files = named.length ? named : globSync(["tests/integration/*.test.ts", "tools/tests/*.test.ts"]);
runNode24([
  "--test",
  "--test-reporter=spec",
  "--test-concurrency=2",
  "--test-timeout=300000",
  ...flags,
  ...files,
]);
