// Where a runtime lacks these symbols, compilers that lower `using` look for the registered ones.

export const dispose: typeof Symbol.dispose = /* @__PURE__ */ wellKnownSymbol("dispose");

export const asyncDispose: typeof Symbol.asyncDispose = /* @__PURE__ */ wellKnownSymbol("asyncDispose");

function wellKnownSymbol<Name extends "dispose" | "asyncDispose">(name: Name): SymbolConstructor[Name] {
  return Symbol[name] ?? Symbol.for(`Symbol.${name}`);
}
