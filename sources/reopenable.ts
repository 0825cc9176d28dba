// The promise of a remote source remembers how it was made, so that `open` can make it again.
import type { Source } from "./source.ts";

type OpenSource = () => Promise<Source>;

const openers = /* @__PURE__ */ new WeakMap<object, OpenSource>();

export function reopenable(openSource: OpenSource): Promise<Source> {
  const source = openSource();
  openers.set(source, openSource);
  return source;
}

export function openerOf(input: object): OpenSource | undefined {
  return openers.get(input);
}
