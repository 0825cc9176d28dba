// `openSync` in the shape of `read`, for a checker of archives that takes any module with that export.
import { openSync } from "../../sync.ts";

export async function* read(blob, options) {
  yield* openSync(await blob.arrayBuffer(), options);
}
