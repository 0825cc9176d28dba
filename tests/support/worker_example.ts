// Starts examples/worker on workerd, configured from its own wrangler.json.
import { readFileSync } from "node:fs";
import { bundle, startWorker } from "./miniflare.ts";

export const TOKEN = "test-token";

/** `entry` replaces the example's main module, `options` are added to Miniflare's, and `toScript` bundles. */
export async function startExample(entry = undefined, options = {}, toScript = bundle) {
  const config = JSON.parse(readFileSync("examples/worker/wrangler.json", "utf8"));
  const { producers, consumers } = config.queues;
  return startWorker(await toScript(entry ?? `examples/worker/${config.main}`), {
    compatibilityDate: config.compatibility_date,
    r2Buckets: config.r2_buckets.map(({ binding }) => binding),
    queueProducers: Object.fromEntries(producers.map(({ binding, queue }) => [binding, queue])),
    queueConsumers: Object.fromEntries(consumers.map((consumer) => [consumer.queue, {
      maxBatchSize: consumer.max_batch_size,
      maxRetries: consumer.max_retries,
    }])),
    bindings: { TOKEN },
    ...options,
  });
}
