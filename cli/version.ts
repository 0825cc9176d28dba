// It is a constant, since a bundle has no manifest beside it and Deno would need a permission to read one.
// `deno task check` keeps it equal to the version in deno.json.
export const VERSION = "0.2.0";
