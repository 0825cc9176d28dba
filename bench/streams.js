// How every library gets its input and gives its output.

const CHUNK_SIZE = 64 * 1024;

/** `bytes`, `repeat` times over, in the chunks of a file or a socket. */
export function* chunksOf(bytes, repeat = 1) {
  for (let round = 0; round < repeat; round++) {
    for (let at = 0; at < bytes.length; at += CHUNK_SIZE) {
      yield bytes.subarray(at, at + CHUNK_SIZE);
    }
  }
}

export function streamOf(bytes, repeat = 1) {
  const chunks = chunksOf(bytes, repeat);
  return new ReadableStream({
    pull(controller) {
      const { done, value } = chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
  });
}

export async function drain(stream, sink) {
  const reader = stream.getReader();
  for (let step; !(step = await reader.read()).done;) sink(step.value);
}
