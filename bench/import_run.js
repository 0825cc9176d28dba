// import_run.js SPECIFIER: prints how many milliseconds the import takes.
import process from "node:process";

const start = performance.now();
await import(process.argv[2]);
console.log(JSON.stringify(performance.now() - start));
