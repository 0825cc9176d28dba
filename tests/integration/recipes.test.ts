// Follows the recipes of the manual by their text, in a project that has installed the tarball.
// download.test.ts has those for a page. The suites share one process, so that the package is built once.
import "./recipes/scripts.ts";
import "./recipes/servers.ts";
import "./recipes/services.ts";
import "./recipes/test_runners.ts";
