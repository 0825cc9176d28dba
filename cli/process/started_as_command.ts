import { createRequire } from "node:module";
import { extname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

/**
 * Whether Node was told to run the package's cli.js, for versions that have no `import.meta.main`. That file is found
 * from this one, so that a program which has both in its bundle is not taken for the command.
 */
export function wasStartedAsCommand(): boolean {
  try {
    const here = fileURLToPath(import.meta.url);
    // `resolve` follows links and adds the extension, as Node did.
    const script = createRequire(here).resolve(process.argv[1]);
    return script === join(here, "../../..", "cli" + extname(here));
  } catch {
    // There is no script, as under `node -e`, or this module is not a file.
    return false;
  }
}
