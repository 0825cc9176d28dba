// It takes only a Buffer. It sorts its entries unless told not to.
import { Buffer } from "node:buffer";
import AdmZip from "adm-zip";

const bufferOf = (bytes) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

export function readSmall(zip, sink) {
  for (const entry of new AdmZip(bufferOf(zip), { noSort: true }).getEntries()) sink(entry.getData());
}

export function writeSmall(files, sink) {
  const zip = new AdmZip({ noSort: true });
  for (const { name, data } of files) zip.addFile(name, bufferOf(data));
  sink(zip.toBuffer());
}
