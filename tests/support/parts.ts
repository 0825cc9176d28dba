// @ts-nocheck: tests carry no type annotations.
import { writeParts } from "../../mod.ts";

/** The bytes of each part. */
export async function partsOf(entries, options) {
  const parts = [];
  for await (const part of writeParts(entries, options)) parts.push(await part.bytes());
  return parts;
}

/** `a.z01`, `a.z02`, … and `a.zip`, each with its bytes. */
export function namedAsSet(parts, stem = "a") {
  const nameOf = (i) => i === parts.length - 1 ? `${stem}.zip` : `${stem}.z${`${i + 1}`.padStart(2, "0")}`;
  return Object.fromEntries(parts.map((bytes, i) => [nameOf(i), bytes]));
}
