// The module that the pool's threads run.
import { runDeflateWorker } from "./batch.ts";

runDeflateWorker();
