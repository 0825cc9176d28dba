/** The least that R2 takes for a part other than the last. Those parts must also be equal. */
export const MIN_PART = 5 * 1024 * 1024;

/** R2 takes only streams whose length it knows. If `stream` fails, the upload fails with its error. */
export async function uploadWithLength<T>(
  stream: ReadableStream<Uint8Array>,
  size: number,
  upload: (body: ReadableStream) => Promise<T>,
): Promise<T> {
  const { readable, writable } = new FixedLengthStream(size);
  const uploading = upload(readable);
  try {
    await Promise.all([stream.pipeTo(writable, { preventAbort: true }), uploading]);
  } catch (error) {
    writable.abort(error).catch(() => {});
    await uploading.catch(() => {});
    throw error;
  }
  return uploading;
}

/** Every object under a prefix, across all pages of the listing. */
export async function* listObjects(bucket: R2Bucket, prefix: string): AsyncGenerator<R2Object> {
  let cursor: string | undefined;
  do {
    const page = await bucket.list({ prefix, cursor, include: ["customMetadata"] });
    yield* page.objects;
    cursor = page.truncated ? page.cursor : undefined;
  } while (cursor);
}
