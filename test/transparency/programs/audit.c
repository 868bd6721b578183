#include "audit.h"

#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#undef sys_call

// What the compiler itself calls for an access of any size.
#ifdef __SANITIZE_THREAD__
#define CHECK_READ __tsan_read_range
#define CHECK_WRITE __tsan_write_range
#else
#define CHECK_READ __asan_loadN
#define CHECK_WRITE __asan_storeN
#endif
void CHECK_READ(void *, long);
void CHECK_WRITE(void *, long);

void audit_read(const void *address, size_t size_bytes) {
    if (address && size_bytes) CHECK_READ((void *)address, (long)size_bytes);
}

void audit_write(void *address, size_t size_bytes) {
    if (address && size_bytes) CHECK_WRITE(address, (long)size_bytes);
}

static void audit_path(const char *path) { audit_read(path, strlen(path) + 1); }

static void audit_message(const struct msghdr *message) {
    audit_read(message, sizeof *message);
    audit_write(message->msg_control, message->msg_controllen);
    audit_write(message->msg_iov->iov_base, message->msg_iov->iov_len);
}

// Each buffer counts in full, whatever the call goes on to put in it.
static void audit_arguments(long number, void *b, void *c, void *d, void *e) {
    switch (number) {
    case SYS_openat:
    case SYS_unlinkat: return audit_path(b);
    case SYS_statx: return audit_path(b), audit_write(e, sizeof(struct statx));
    case SYS_readlinkat: return audit_path(b), audit_write(c, (size_t)d);
    case SYS_read:
    case SYS_pread64:
    case SYS_getdents64: return audit_write(b, (size_t)c);
    case SYS_write:
    case SYS_pwrite64: return audit_read(b, (size_t)c);
    case SYS_fstatfs: return audit_write(b, sizeof(struct statfs));
    case SYS_getrusage: return audit_write(b, sizeof(struct rusage));
    case SYS_prlimit64: return audit_write(d, sizeof(struct rlimit));
    case SYS_sendmsg:
    case SYS_recvmsg: return audit_message(b);
    // The other side is the program's, and may be a bad address.
    case SYS_process_vm_readv: return audit_write(((struct iovec *)b)->iov_base, ((struct iovec *)b)->iov_len);
    case SYS_process_vm_writev: return audit_read(((struct iovec *)b)->iov_base, ((struct iovec *)b)->iov_len);
    }
}

// Before and after, since a buffer may be freed while the call blocks.
long audited_call(long number, long a, long b, long c, long d, long e, long f) {
    audit_arguments(number, (void *)b, (void *)c, (void *)d, (void *)e);
    long result = sys_call(number, a, b, c, d, e, f);
    audit_arguments(number, (void *)b, (void *)c, (void *)d, (void *)e);
    return result;
}
