import JSZip from "jszip";

export async function readSmall(zip, sink) {
  const { files } = await JSZip.loadAsync(zip);
  for (const file of Object.values(files)) sink(await file.async("uint8array"));
}

export async function writeSmall(files, sink) {
  const zip = new JSZip();
  for (const { name, data } of files) zip.file(name, data, { createFolders: false });
  sink(await zip.generateAsync({ type: "uint8array", compression: "DEFLATE" }));
}
