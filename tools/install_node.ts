// Installs Node 20, 24 and 26 for the tests: conda-forge's builds where micromamba has them, or else npm's copies.
import { CONDA_NODE, condaNode } from "../tests/support/runtimes.ts";
import { install } from "./install.ts";
import { installFromConda } from "./install_conda.ts";

const installed = Object.keys(CONDA_NODE).map((major) => installFromConda(condaNode(major)));
if (installed.includes(false)) install("tools/node");
