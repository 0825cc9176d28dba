// Teaches Node 20 to load TypeScript. A newer Node that inherits this through NODE_OPTIONS needs no help.
import { register } from "node:module";
import process from "node:process";

if (!process.features.typescript) register("./node20_hooks.js", import.meta.url);
