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
