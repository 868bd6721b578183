/** Runs a plugin in Node, with an SDK that makes each call at once and notes it as a line for ./replay.c. */
import * as fs from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

const ARRAYS = {
  i8: Int8Array,
  u8: Uint8Array,
  i16: Int16Array,
  u16: Uint16Array,
  i32: Int32Array,
  u32: Uint32Array,
  f32: Float32Array,
  f64: Float64Array,
};

function pointer(array) {
  return Object.assign(array, { plus: (count) => pointer(array.subarray(count)) });
}

/** As `pointer`, for a scalar such as `u16be`. */
function bigEndianPointer(scalar: string, buffer: ArrayBuffer, start = 0) {
  const { name, BYTES_PER_ELEMENT: size } = ARRAYS[scalar.replace('be', '')];
  const [view, type] = [new DataView(buffer), name.replace('Array', '')];
  const plus = (count) => bigEndianPointer(scalar, buffer, start + count * size);
  return new Proxy(view, {
    get: (_, key) => (key === 'plus' ? plus : view[`get${type}`](start + Number(key) * size)),
    set: (_, key, value) => (view[`set${type}`](start + Number(key) * size, value), true),
  });
}

function attempt(call) {
  try {
    return call();
  } catch {
    return undefined;
  }
}

function describeStatus(status) {
  return { ok: !!status, size: status?.size, isFile: !!status?.isFile(), isSymlink: !!status?.isSymbolicLink() };
}

function makeSdk(folder: string, calls: string[]) {
  // A file is known to the replay by its place in a table, where the graph's own file is the first.
  const note = (verb, { place = 0 }, text = '-', a = 0, b = 0) => calls.push(`${verb} ${place} ${text} ${a} ${b}`);
  const onPath = (verb, call) => (path) => (note(verb, {}, path), attempt(() => call(join(folder, path))));
  const readAt = (file, size, offset) => {
    const { buffer } = new Uint8Array(size);
    return { buffer, size: fs.readSync(file.fd, new Uint8Array(buffer), 0, size, offset) };
  };
  let openFiles = 0;
  return {
    SEEK_SET: 0,
    definePlugin: (plugin) => plugin,
    mayLeave() {},
    buffer: (size) => pointer(new Uint8Array(size)),
    cast: (scalar, { buffer }) =>
      scalar in ARRAYS ? pointer(new ARRAYS[scalar](buffer)) : bigEndianPointer(scalar, buffer),
    stat: (path) => describeStatus(onPath('stat', fs.statSync)(path)),
    lstat: (path) => describeStatus(onPath('lstat', fs.lstatSync)(path)),
    readlink: (path) => ({ ok: onPath('readlink', fs.readlinkSync)(path) !== undefined }),
    fstat: (file) => (note('fstat', file), describeStatus(fs.fstatSync(file.fd))),
    close: (file) => (note('close', file), openFiles--, fs.closeSync(file.fd)),
    lseek: (file, offset) => (note('lseek', file, '-', offset), (file.position = offset), { offset }),
    pread: (file, size, offset) => (note('pread', file, '-', size, offset), readAt(file, size, offset)),
    open(path) {
      const fd = onPath('open', (place) => fs.openSync(place, 'r'))(path);
      return { ok: fd !== undefined, fd, place: fd === undefined ? 0 : ++openFiles, position: 0 };
    },
    read(file, size) {
      note('read', file, '-', size);
      const data = readAt(file, size, file.position);
      file.position += data.size;
      return data;
    },
    pwrite(file, memory, size, offset) {
      const bytes = Buffer.from(memory.buffer, 0, size);
      note('pwrite', file, bytes.toString('hex'), size, offset);
      fs.writeSync(file.fd, bytes, 0, size, offset);
    },
  };
}

/** Returns a function that runs the graph on the file `data` in the folder, and gives the calls that it made. */
export function loadInNode(source: string, folder: string) {
  // Node never sees types, so a cast's is made an argument.
  const untyped = source.replace(/cast<(\w+)>\(/g, "cast('$1', ");
  const { outputText } = ts.transpileModule(untyped, { compilerOptions: { module: ts.ModuleKind.CommonJS } });
  const calls: string[] = [];
  const exports: { default?: { graph } } = {};
  new Function('exports', 'require', outputText)(exports, () => makeSdk(folder, calls));

  return (which: number, values: number[]): string[] => {
    const fd = fs.openSync(join(folder, 'data'), 'r+');
    exports.default.graph(which, { fd, position: 0 }, pointer(Int32Array.from(values)));
    fs.closeSync(fd);
    return calls.splice(0);
  };
}
