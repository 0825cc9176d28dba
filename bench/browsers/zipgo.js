import { open, write } from "@zipgo/zip";
import { drain } from "../streams.js";

export const deflate = (file, sink, engine) => drain(write([file], { engine }), sink);

export async function readLarge(file, sink, engine) {
  await drain((await open(file, { engine })).entries[0].stream(), sink);
}

export async function readSmall(file, sink, engine) {
  for (const entry of await open(file, { engine })) sink(await entry.bytes());
}
