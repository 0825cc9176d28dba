// The programs in this folder are type-checked by tests/integration/released_types.test.ts, and never run.
// This file may only grow: lines are added, never removed or changed.
//
// - What the library accepts is spelt out, since an alias of its own would narrow together with it.
// - An option is set in an object literal, where an unknown name is an error. A second literal has only the
//   required members, so that a new one is an error too.
// - A callback's parameters are left to inference, and methods are called, since TypeScript compares the
//   declared parameters of methods loosely.

/** Any value of a type, so that every member of a union has to be accepted. */
export declare function some<T>(): T;

export type Bytes = Uint8Array<ArrayBuffer>;
