import { close, definePlugin, fstat, fsync, lseek, openat, read, stat, unlink, write } from 'foreactor/plugin';
import { type Bytes, type Directory, O_CREAT, O_EXCL, O_RDWR, SEEK_SET, type u64 } from 'foreactor/plugin';

export default definePlugin({
  id: 2,
  name: 'scratch-file',
  wraps: 'use_scratch_file',
  serve: true,
  graph(folder: Directory, name: string, text: Bytes, size: u64) {
    const file = openat(folder, name, O_RDWR | O_CREAT | O_EXCL, 0o600);
    // If the name is taken the program gives up, and the file of that name is not ours to remove.
    if (!file.ok) return;
    write(file, text, size);
    write(file, text, size);
    fsync(file);
    lseek(file, Math.floor(size / 2), SEEK_SET);
    read(file, size);
    fstat(file);
    close(file);
    stat(folder, name);
    unlink(folder, name);
  },
});
