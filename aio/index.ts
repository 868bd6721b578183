/// <reference lib="esnext.disposable" preserve="true" />
// foreactor/aio: asynchronous file I/O on foreactor's engine. The manual is docs/aio.md.
import * as everything from './exports.js';

export * from './exports.js';

/** For `import fs from`. Like Node's, it is an ordinary object, on which a test can put a spy. */
const aio: typeof everything = { ...everything };
export default aio;
