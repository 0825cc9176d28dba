// It only writes, and only stores.
import { makeZip } from "client-zip";
import { drain, streamOf } from "../streams.js";

export const store = (bytes, sink, repeat) =>
  drain(makeZip([{ name: "a", input: streamOf(bytes, repeat) }]), sink);
