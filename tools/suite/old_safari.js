// Removes from a page what older Safari lacks, before any other script runs.
delete ReadableStream.from;
delete ReadableStream.prototype.values;
delete ReadableStream.prototype[Symbol.asyncIterator];
delete Blob.prototype.bytes;
delete Request.prototype.bytes;
delete Response.prototype.bytes;
delete globalThis.CompressionStream;
delete globalThis.DecompressionStream;
delete AbortSignal.any;
delete Promise.withResolvers;
delete Array.fromAsync;
