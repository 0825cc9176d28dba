import { inputsAt, withInputs } from "../../format/inputs.ts";
import type { Source } from "../source.ts";
import type { HttpClient } from "./http_client.ts";
import type { Reply } from "./reply.ts";

/** The source for a server that ignores ranges. It gives the body of `reply`, once. `size` may be `NaN`. */
export function sequentialSource(client: HttpClient, size: number, reply: Reply): Source {
  let bodyTaken = false;
  const source: Source = {
    name: client.name,
    size,
    read: () => Promise.reject(client.error("the server ignores ranges", reply.status)),
    close() {
      if (!bodyTaken) reply.stop();
    },
    sequential() {
      if (bodyTaken) throw client.error("the server ignores ranges, so the source can be read only once");
      bodyTaken = true;
      return streamBody(client, size, reply);
    },
  };
  return withInputs(source, inputsAt(client.url, reply.headers.get("etag")));
}

/** It fails if the size is known and the body has another. */
function streamBody(client: HttpClient, size: number, reply: Reply): ReadableStream<Uint8Array> {
  let received = 0;
  return new ReadableStream({
    async pull(controller) {
      const chunk = await reply.next();
      received += chunk?.length ?? 0;
      const isTooLong = received > size;
      if (chunk && !isTooLong) return controller.enqueue(chunk);
      reply.stop();
      if (size >= 0 && received !== size) throw client.error(`the answer has ${received} bytes, not ${size}`);
      controller.close();
    },
    cancel: () => reply.stop(),
  }, { highWaterMark: 0 });
}
