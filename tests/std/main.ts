// `deno task test:std [flags of deno test]`: checks the types of the examples, and then runs the tests.
import { inTemp } from "../support/tools.ts";
import { EXAMPLES, saveExample } from "./examples.ts";

async function denoTest(...args: string[]): Promise<boolean> {
  const config = `--config=${import.meta.dirname}/deno.json`;
  const command = new Deno.Command(Deno.execPath(), { args: ["test", config, ...args, ...Deno.args] });
  const { success } = await command.spawn().status;
  return success;
}

// Unlike `deno check`, `deno test --no-run` takes every flag that may have been meant for the tests.
const hasSoundTypes = await inTemp((folder: string) =>
  denoTest("--no-run", ...EXAMPLES.map((name) => saveExample(name, folder)))
);
const hasPassed = await denoTest("-A", "--no-check", import.meta.dirname!);
if (!hasSoundTypes || !hasPassed) Deno.exitCode = 1;
