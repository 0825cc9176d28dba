/**
 * Streaming ZIP for every JavaScript runtime, on web standards alone.
 *
 * @module
 */
export * from "./reader.ts";
export * from "./writer.ts";
export * from "./serve.ts";
export * from "./sources/mod.ts";
export * from "./sinks/mod.ts";
