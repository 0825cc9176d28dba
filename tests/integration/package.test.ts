// Installs the package as a user would, and uses it from there: as from JSR, from our tarball and from git.
// The suites share one process, so that each package is built and installed once.
import "./package/installs.ts";
import "./package/types.ts";
import "./package/tree_shaking.ts";
import "./package/pool.ts";
import "./package/engines.ts";
import "./package/sync.ts";
import "./package/command.ts";
import "./package/on_deno.ts";
import "./package/module_docs.ts";
