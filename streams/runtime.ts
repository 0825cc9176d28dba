// The few things that differ between runtimes and cannot be feature-tested go by the runtime's name.

const userAgent = (): string => globalThis.navigator?.userAgent ?? "";

export const isBrowser = (): boolean => userAgent().startsWith("Mozilla/");

export const isFirefox = (): boolean => userAgent().includes("Firefox/");

export const isBun = (): boolean => userAgent().startsWith("Bun/");

/** Node 20 has no `navigator`. */
export const isNode = (): boolean => !userAgent() || userAgent().startsWith("Node.js/");

export const isDeno = (): boolean => userAgent().startsWith("Deno/");

/**
 * On workerd a timer, a stream or a pending read belongs to the request that made it. No other request may wait for
 * it or touch it, and it can end with that request, with no clean-up.
 */
export const isWorkerd = (): boolean => userAgent() === "Cloudflare-Workers";

// Where a runtime lacks these symbols, compilers that lower `using` look for the registered ones.

export const dispose: typeof Symbol.dispose = /* @__PURE__ */ wellKnownSymbol("dispose");

export const asyncDispose: typeof Symbol.asyncDispose = /* @__PURE__ */ wellKnownSymbol("asyncDispose");

function wellKnownSymbol<Name extends "dispose" | "asyncDispose">(name: Name): SymbolConstructor[Name] {
  return Symbol[name] ?? Symbol.for(`Symbol.${name}`);
}

// The types that `using` and `await using` need, which must also compile for a user whose `lib` lacks them.
// A declaration that names `Disposable` fails there, and JSR refuses a directive that asks for the `lib`.

/**
 * `Disposable` where the `lib` has `Symbol.dispose`, and an empty type elsewhere.
 *
 * @internal
 */
export type DisposableIfKnown = Record<
  SymbolConstructor extends { readonly dispose: infer Key extends symbol } ? Key : never,
  () => void
>;

/**
 * `AsyncDisposable` where the `lib` has `Symbol.asyncDispose`, and an empty type elsewhere.
 *
 * @internal
 */
export type AsyncDisposableIfKnown = Record<
  SymbolConstructor extends { readonly asyncDispose: infer Key extends symbol } ? Key : never,
  () => PromiseLike<void>
>;
