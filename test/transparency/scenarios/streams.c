// Evenly spaced O_DIRECT reads, which the shim serves from its own buffers. Each block starts with its own name.
#include <aio.h>
#include <linux/aio_abi.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/uio.h>

#include "scenario.h"

enum { RUN_BLOCKS = 6 };

static _Alignas(BLOCK_BYTES) char block[BLOCK_BYTES];

static void show_block(long size_bytes) { printf("%ld '%.24s'\n", size_bytes, size_bytes > 0 ? block : ""); }

static void read_run(int fd) {
    for (int i = 0; i < RUN_BLOCKS; i++) show_block(read(fd, block, BLOCK_BYTES));
    printf("at %ld\n", bypass(lseek, fd, 0, SEEK_CUR));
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
    if (bypass(openat, AT_FDCWD, path, flags) != fd) abort();
}

MID_PREAD(reused_after_fclose) {
    MUST(fclose(fdopen(fd, "r")));
    reopen_unseen(fd, "other-blocks", O_RDONLY | O_DIRECT);
}

MID_PREAD(reused_after_a_raw_close) {
    MUST(bypass(close, fd));
    reopen_unseen(fd, "other-blocks", O_RDONLY | O_DIRECT);
}

MID_PREAD(reused_by_a_raw_dup3) { MUST(bypass(dup3, MUST(open("other-blocks", O_RDONLY | O_DIRECT)), fd, 0)); }
MID_PREAD(reused_by_freopen) { MUST(fileno(freopen("other-blocks", "r", fdopen(fd, "r")))); }

MID_WALK(directory_reused_after_closedir, "files") {
    MUST(closedir(walk->stream));
    walk->stream = NULL;
    reopen_unseen(walk->fd, "others", O_RDONLY | O_DIRECTORY);
}

MID_WALK(directory_reused_after_a_raw_close, "files") {
    MUST(bypass(close, walk->fd));
    reopen_unseen(walk->fd, "others", O_RDONLY | O_DIRECTORY);
}

MID_READ(offset_after_lseek) { SHOW(lseek(fd, -2 * BLOCK_BYTES, SEEK_CUR)); }
MID_READ(offset_after_a_raw_lseek) { SHOW(bypass(lseek, fd, BLOCK_BYTES, SEEK_CUR)); }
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

// ---- Writes that libc or the kernel makes. Each route is opened once before the reads, and once among them. ----

static void write_by_a_raw_call(int fd) { MUST(syscall(SYS_pwrite64, fd, "changed", 7, AHEAD_BYTES)); }

static void write_by_dprintf(int fd) {
    MUST(lseek(fd, AHEAD_BYTES, SEEK_SET));
    MUST(dprintf(fd, "%s%c", "change", 'd'));
}

static void write_by_fdopen(int fd) {
    static FILE *file;
    if (!file) file = fdopen(fd, "w");
    MUST(fseek(file, AHEAD_BYTES, SEEK_SET));
    fputs("changed", file);
    MUST(fflush(file));
}

static void write_by_posix_aio(int fd) {
    struct aiocb request = {.aio_fildes = fd, .aio_buf = "changed", .aio_nbytes = 7, .aio_offset = AHEAD_BYTES};
    MUST(aio_write(&request));
    while (aio_error(&request) == EINPROGRESS) continue;
}

static void write_by_linux_aio(int fd) {
    aio_context_t queue = 0;
    struct iocb request = {.aio_lio_opcode = IOCB_CMD_PWRITE, .aio_fildes = fd, .aio_nbytes = 7};
    request.aio_buf = (uintptr_t) "changed";
    request.aio_offset = AHEAD_BYTES;
    MUST(syscall(SYS_io_setup, 1, &queue));
    MUST(syscall(SYS_io_submit, queue, 1, &(struct iocb *){&request}));
    MUST(syscall(SYS_io_getevents, queue, 1, 1, &(struct io_event){0}, NULL));
}

static void write_by_a_mapping(int fd) {
    static char *bytes;
    if (!bytes) bytes = (char *)MUST(mmap(NULL, AHEAD_BYTES + BLOCK_BYTES, PROT_WRITE, MAP_SHARED, fd, 0));
    memcpy(bytes + AHEAD_BYTES, "changed", 7);
    MUST(msync(bytes, AHEAD_BYTES + BLOCK_BYTES, MS_SYNC));
}

// The file looks old before and after the write, as it does where times are coarse or the server's clock lags.
static void write_leaving_no_trace(void (*write_by)(int), int fd) {
    write_by(fd);
    MUST(futimens(fd, (struct timespec[]){{1000, 0}, {1000, 0}}));
}

static void overwrite_among_reads(void (*write_by)(int), bool has_been_used) {
    first_preads((int)MUST(open("other-blocks", O_RDONLY | O_DIRECT)));
    int writer = (int)MUST(open("blocks", O_RDWR)), reader = (int)MUST(open("blocks", O_RDONLY | O_DIRECT));
    if (has_been_used) write_by(writer);
    MUST(pwrite(writer, "old one", 7, AHEAD_BYTES));
    MUST(futimens(writer, (struct timespec[]){{1000, 0}, {1000, 0}}));
    first_preads(reader);
    write_leaving_no_trace(write_by, writer);
    next_preads(reader);
}

#define OVERWRITTEN(route)                                                                                             \
    SCENARIO(written_##route) { overwrite_among_reads(write_##route, false); }                                         \
    SCENARIO(written_again_##route) { overwrite_among_reads(write_##route, true); }

OVERWRITTEN(by_a_raw_call)
OVERWRITTEN(by_dprintf)
OVERWRITTEN(by_fdopen)
OVERWRITTEN(by_posix_aio)
OVERWRITTEN(by_linux_aio)
OVERWRITTEN(by_a_mapping)

// ---- Leases, which another open of the file would refuse or break ----

MID_PREAD(leased_among_the_reads) {
    SHOW(fcntl(fd, F_SETLEASE, F_WRLCK));
    first_preads(fd);
    SHOW(fcntl(fd, F_GETLEASE));
}

SCENARIO(leased_before_the_reads) {
    first_preads((int)MUST(open("other-blocks", O_RDONLY | O_DIRECT)));
    int fd = (int)MUST(open("blocks", O_RDONLY | O_DIRECT));
    SHOW(fcntl(fd, F_SETLEASE, F_WRLCK));
    first_preads(fd);
    SHOW(fcntl(fd, F_GETLEASE));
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
