/** Jobs whose waiting is within one large file, or a few: read in order, mapped, or sampled. */
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { TARGET } from './command.js';
import { type Job, PYTHON, range, runIn } from './jobs.js';
import { writeRandomFile } from './trees.js';

/** A remote file that has only just changed is left alone. */
function job(setUp: Job['setUp'], ...argv: string[]): Job {
  return {
    setUp(folder) {
      setUp(folder);
      runIn(folder, 'find', '.', '-exec', 'touch', '-d', '1 hour ago', '{}', '+');
    },
    argv,
    environment: { OPENBLAS_NUM_THREADS: '1' },
  };
}

const randomFile = (sizeMiB: number) => (folder: string) => writeRandomFile(join(folder, 'large'), sizeMiB);
const madeBy = (source: string) => (folder: string) => runIn(folder, PYTHON, '-c', source);
const python = (source: string): string[] => [PYTHON, '-c', source];

export const checksum = job(randomFile(96), 'cksum', 'large');
export const concatenate = job(randomFile(96), 'sh', '-c', 'cat large | wc -c');
export const copy = job(randomFile(96), 'cp', 'large', TARGET);
export const archive = job(randomFile(96), 'sh', '-c', 'tar c large | wc -c');
export const readAtOnce = job(randomFile(96), ...python(`print(len(open('large', 'rb').read()))`));

const MAP = `
import mmap, os, random, zlib
pages, MIB = mmap.mmap(os.open('large', os.O_RDONLY), 0, access=mmap.ACCESS_COPY), 1 << 20`;

/** As safetensors does: tensors are stored in the order of their names, and copied in that of the layers. */
export const mappedModel = job(
  randomFile(192),
  ...python(`${MAP}
layers = sorted(range(12), key=str)
for layer in range(12):
    for start, size in (2, 1), (0, 1), (3, 1), (1, 1), (10, 6), (4, 6):
        at = (16 * layers.index(layer) + start) * MIB
        print(zlib.crc32(pages[at:at + size * MIB]))`),
);

export const mappedRows = job(
  randomFile(192),
  ...python(`${MAP}
print(sum(zlib.crc32(pages[at:at + 4096]) for at in random.Random(1).sample(range(0, len(pages), 4096), 300)))`),
);

export const hdf5Series = job(
  madeBy(`
import h5py, numpy
with h5py.File('cube.h5', 'w') as file:
    file.create_dataset('cube', data=numpy.random.default_rng(1).random((400, 128, 128), 'f4'), chunks=(1, 32, 32))`),
  ...python(`import h5py; print(h5py.File('cube.h5')['cube'][:, 40, 70].sum())`),
);

export const zipMembers = job(
  madeBy(`
import random, zipfile
with zipfile.ZipFile('images.zip', 'w') as file:
    for n in range(2000): file.writestr(f'{n}.jpg', random.Random(n).randbytes(30000))`),
  ...python(`
import random, zipfile, zlib
file = zipfile.ZipFile('images.zip')
print(sum(zlib.crc32(file.read(name)) for name in random.Random(1).sample(file.namelist(), 400)))`),
);

/** The library opens each file more than once, and locks it. */
export const netcdfFolder = job(
  madeBy(`
import netCDF4, numpy
for day in range(60):
    with netCDF4.Dataset(f'{day:03}.nc', 'w') as file:
        for name in 'xy': file.createDimension(name, 200)
        for name in 'tuv': file.createVariable(name, 'f4', ('x', 'y'))[:] = numpy.random.default_rng(day).random((200, 200))`),
  ...python(`
import glob, netCDF4
print(sum(int(netCDF4.Dataset(name)['u'][:].sum()) for name in sorted(glob.glob('*.nc'))))`),
);

/** Twenty modules, each of which needs three libraries that are found by its RPATH, as in a conda environment. */
function writeLibraries(folder: string): void {
  const compile = (source: string, ...words: string[]): unknown =>
    execFileSync('cc', ['-shared', '-fPIC', '-x', 'c', '-', ...words], { cwd: folder, input: source });
  for (const name of ['lib', 'site']) mkdirSync(join(folder, name));
  for (const module of range(20)) {
    const needs = range(3).map((part) => `part${module}_${part}`);
    for (const name of needs) {
      compile('const char table[1 << 19] = {1}; int part(void) { return table[0]; }', '-o', `lib/lib${name}.so`);
    }
    const linking = ['-Wl,--no-as-needed,-rpath,$ORIGIN:$ORIGIN/../lib', '-Llib', ...needs.map((name) => `-l${name}`)];
    compile('int value(void) { return 7; }', ...linking, '-o', `site/module${module}.so`);
  }
}

export const nativeLibraries = job(
  writeLibraries,
  ...python(`
import ctypes
modules = [ctypes.CDLL(f'site/module{n * 7 % 20}.so') for n in range(20)]
print(sum(module.value() + module.part() for module in modules))`),
);
