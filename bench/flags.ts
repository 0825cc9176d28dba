import { parseArgs } from "node:util";

/** For `parseArgs`. `--checkout FOLDER` measures the library of another checkout, with this one's benchmark. */
export const CHECKOUT_FLAG = { checkout: { type: "string" } } as const;
export const COMMON_FLAGS = { ...CHECKOUT_FLAG, write: { type: "boolean" } } as const;

/** Parses the command line. Each of `tables` is a flag that chooses some of the table's keys, or else all. */
export function parseChoices(tables: Record<string, object>, otherFlags = {}) {
  const options = { ...COMMON_FLAGS, ...otherFlags };
  for (const [flag, table] of Object.entries(tables)) {
    options[flag] = { type: "string", multiple: true, default: Object.keys(table) };
  }
  const { values } = parseArgs({ options });
  for (const flag of Object.keys(tables)) {
    const known = options[flag].default;
    if (values[flag].some((name) => !known.includes(name))) throw new Error(`--${flag} is one of ${known}`);
    if (values.write && values[flag].length < known.length) throw new Error(`--write needs every ${flag}`);
  }
  return values;
}
