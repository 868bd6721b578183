// A plugin that refers to this file is type-checked wherever it lies, with no node_modules or tsconfig.json beside it.
// An ambient module cannot import by a relative path, so package.json gives the SDK the name `#sdk`.
declare module 'foreactor/plugin' {
  export * from '#sdk';
}
