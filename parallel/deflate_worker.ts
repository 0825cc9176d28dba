// The module that the pool's threads run.
import { runDeflateWorker } from "./run_deflate_worker.ts";

runDeflateWorker();
