// What the npm bin does, for Node 20, which has no `import.meta.main`.
import process from "node:process";
import { main } from "../../cli.ts";

process.exitCode = await main(process.argv.slice(2));
