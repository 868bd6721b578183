// Evenly spaced O_DIRECT reads, which the shim serves from its own buffers. Each block starts with its own name.
#include <sys/sendfile.h>
#include <sys/uio.h>

#include "scenario.h"

enum { RUN_BLOCKS = 6 };

static _Alignas(BLOCK_BYTES) char block[BLOCK_BYTES];

static void show_block(long size_bytes) { printf("%ld '%.24s'\n", size_bytes, size_bytes > 0 ? block : ""); }

static void read_run(int fd) {
    for (int i = 0; i < RUN_BLOCKS; i++) show_block(read(fd, block, BLOCK_BYTES));
    printf("at %ld\n", syscall(SYS_lseek, fd, 0, SEEK_CUR));
    let_helpers_run();
}

static void pread_run(int fd, int first) {
    for (int i = first; i < first + RUN_BLOCKS; i++) show_block(pread(fd, block, BLOCK_BYTES, (off_t)i * BLOCK_BYTES));
    let_helpers_run();
}

static void interrupt_reads(void (*run)(int), void (*interruption)(int), void (*rest)(int)) {
    int fd = (int)MUST(open("blocks", O_RDONLY | O_DIRECT));
    run(fd);
    interruption(fd);
    rest(fd);
}

static void first_preads(int fd) { pread_run(fd, 0); }
static void next_preads(int fd) { pread_run(fd, RUN_BLOCKS); }

#define MID_READ(name)                                                                                                 \
    static void during_##name(int);                                                                                    \
    SCENARIO(name) { interrupt_reads(read_run, during_##name, read_run); }                                             \
    static void during_##name(__attribute__((unused)) int fd)

#define MID_PREAD(name)                                                                                                \
    static void during_##name(int);                                                                                    \
    SCENARIO(name) { interrupt_reads(first_preads, during_##name, next_preads); }                                      \
    static void during_##name(__attribute__((unused)) int fd)

static void reopen_unseen(int fd, const char *path, int flags) {
    if (syscall(SYS_openat, AT_FDCWD, path, flags) != fd) abort();
}

MID_PREAD(reused_after_fclose) {
    MUST(fclose(fdopen(fd, "r")));
    reopen_unseen(fd, "other-blocks", O_RDONLY | O_DIRECT);
}

MID_PREAD(reused_after_a_raw_close) {
    MUST(syscall(SYS_close, fd));
    reopen_unseen(fd, "other-blocks", O_RDONLY | O_DIRECT);
}

MID_PREAD(reused_by_a_raw_dup3) { MUST(syscall(SYS_dup3, MUST(open("other-blocks", O_RDONLY | O_DIRECT)), fd, 0)); }
MID_PREAD(reused_by_freopen) { MUST(fileno(freopen("other-blocks", "r", fdopen(fd, "r")))); }

MID_WALK(directory_reused_after_closedir, "files") {
    MUST(closedir(walk->stream));
    walk->stream = NULL;
    reopen_unseen(walk->fd, "others", O_RDONLY | O_DIRECTORY);
}

MID_WALK(directory_reused_after_a_raw_close, "files") {
    MUST(syscall(SYS_close, walk->fd));
    reopen_unseen(walk->fd, "others", O_RDONLY | O_DIRECTORY);
}

MID_READ(offset_after_lseek) { SHOW(lseek(fd, -2 * BLOCK_BYTES, SEEK_CUR)); }
MID_READ(offset_after_a_raw_lseek) { SHOW(syscall(SYS_lseek, fd, BLOCK_BYTES, SEEK_CUR)); }
MID_READ(offset_after_dup) { read_run((int)MUST(dup(fd))); }
MID_READ(offset_after_readv) { show_block(readv(fd, &(struct iovec){block, BLOCK_BYTES}, 1)); }
MID_READ(offset_after_sendfile) { SHOW(sendfile(creat("copy", 0600), fd, NULL, BLOCK_BYTES)); }
MID_READ(offset_after_copy_file_range) { SHOW(copy_file_range(fd, NULL, creat("copy", 0600), NULL, BLOCK_BYTES, 0)); }
MID_READ(offset_after_a_misaligned_read) { SHOW(read(fd, block + 1, 100)); }

MID_READ(offset_after_splice) {
    int ends[2];
    MUST(pipe(ends));
    SHOW(splice(fd, NULL, ends[1], NULL, BLOCK_BYTES, 0));
}

MID_READ(offset_after_a_child) {
    pid_t child = fork_flushed();
    if (child == 0) {
        read_run(fd);
        exit(0);
    }
    show_exit(child);
}

MID_READ(offset_up_to_the_end) {
    for (long size_bytes = 1; size_bytes > 0;) show_block(size_bytes = read(fd, block, BLOCK_BYTES));
}

static const off_t AHEAD_BYTES = (RUN_BLOCKS + 1) * BLOCK_BYTES;

MID_PREAD(blocks_overwritten) { MUST(pwrite(open("blocks", O_WRONLY), "changed", 7, AHEAD_BYTES)); }
MID_PREAD(blocks_truncated) { MUST(truncate("blocks", AHEAD_BYTES)); }
MID_PREAD(blocks_truncated_by_open) { MUST(open("blocks", O_WRONLY | O_TRUNC)); }

MID_PREAD(blocks_overwritten_by_stdio) {
    FILE *file = fopen("blocks", "r+");
    first_preads(fd);
    MUST(fseek(file, AHEAD_BYTES, SEEK_SET));
    fputs("changed", file);
    MUST(fflush(file));
}

MID_PREAD(blocks_overwritten_by_a_hard_link) {
    MUST(link("blocks", "second-name"));
    int writer = (int)MUST(open("second-name", O_WRONLY));
    first_preads(fd);
    MUST(pwritev(writer, &(struct iovec){"changed", 7}, 1, AHEAD_BYTES));
}

// Reads that the kernel refuses must fail though the shim has their bytes.
MID_PREAD(blocks_read_to_a_bad_address) {
    char *volatile nowhere = (char *)BLOCK_BYTES;
    SHOW(pread(fd, nowhere, BLOCK_BYTES, RUN_BLOCKS * BLOCK_BYTES));
}

MID_PREAD(blocks_read_to_a_misaligned_address) {
    static _Alignas(BLOCK_BYTES) char wider[2 * BLOCK_BYTES];
    SHOW(pread(fd, wider + 1, BLOCK_BYTES, RUN_BLOCKS * BLOCK_BYTES));
}
