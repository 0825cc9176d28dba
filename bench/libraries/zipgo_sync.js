import { openSync, writeSync } from "@zipgo/zip/sync";

export function readSmall(zip, sink) {
  for (const entry of openSync(zip)) sink(entry.bytes());
}

export function writeSmall(files, sink) {
  sink(writeSync(files));
}
