/**
 * HTTP responses for archives and their entries, with lengths, validators and ranges.
 *
 * @module
 */
export { entryResponse, type EntryResponseOptions } from "./serving/entry_response.ts";
export { zipResponse, type ZipResponseOptions } from "./serving/zip_response.ts";
