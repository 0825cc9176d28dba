/** The least that R2 takes for a part other than the last. Those parts must also be equal. */
export const MIN_PART = 5 * 1024 * 1024;

/** R2 takes only streams whose length it knows. If `stream` fails, the upload does, and this says why. */
export async function sized<T>(
  stream: ReadableStream<Uint8Array>,
  size: number,
  upload: (body: ReadableStream) => Promise<T>,
): Promise<T> {
  const { readable, writable } = new FixedLengthStream(size);
  const uploading = upload(readable);
  await Promise.all([stream.pipeTo(writable, { preventAbort: true }), uploading]).catch(async (error) => {
    writable.abort(error).catch(() => {});
    await uploading.catch(() => {});
    throw error;
  });
  return uploading;
}

/** Every object under a prefix, from however many pages. */
export async function* list(bucket: R2Bucket, prefix: string): AsyncGenerator<R2Object> {
  let cursor: string | undefined;
  do {
    const page = await bucket.list({ prefix, cursor, include: ["customMetadata"] });
    yield* page.objects;
    cursor = page.truncated ? page.cursor : undefined;
  } while (cursor);
}
