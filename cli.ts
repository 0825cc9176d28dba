/**
 * The `zipgo` command: create, list, extract, cat and test. `zipgo --help` describes it.
 *
 * @module
 */
import process from "node:process";
import { main } from "./cli/main.ts";

export { main };

if (import.meta.main) {
  // Deno cannot cancel a read of standard input, so after a failure an idle pipe would keep it running.
  main(process.argv.slice(2)).then((status) => process.stderr.write("", () => process.exit(status)));
}
