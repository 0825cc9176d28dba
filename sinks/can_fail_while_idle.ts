/**
 * Whether a pipe rejects when its destination fails between two writes. On workerd, at all but the latest
 * compatibility dates, a pipe that is waiting for a chunk resolves then, as if everything had been written.
 */
export function canFailWhileIdle(): Promise<boolean> {
  let destination: WritableStreamDefaultController;
  const sink = new WritableStream({
    start(controller) {
      destination = controller;
    },
  });
  const pull = () => Promise.resolve().then(() => destination.error(new Error("A test of the runtime")));
  return new ReadableStream({ pull }, { highWaterMark: 0 }).pipeTo(sink).then(() => false, () => true);
}
