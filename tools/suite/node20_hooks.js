import { readFileSync } from "node:fs";

export async function load(url, context, next) {
  if (!url.startsWith("file:") || !new URL(url).pathname.endsWith(".ts")) return next(url, context);
  const { transform } = await import("esbuild");
  // Only types are removed, as in the package, so syntax that Node 20 lacks fails here too.
  const { code } = await transform(readFileSync(new URL(url), "utf8"), {
    loader: "ts",
    sourcefile: url,
    tsconfigRaw: { compilerOptions: { verbatimModuleSyntax: true } },
  });
  return { format: "module", source: code, shortCircuit: true };
}
