#include "window/identity.h"

#include <linux/magic.h>
#include <sys/vfs.h>

static bool same_time(struct statx_timestamp a, struct statx_timestamp b) {
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

bool is_unchanged(const struct statx *before, const struct statx *now) {
    return same_identity(identity_of(before), identity_of(now)) && before->stx_size == now->stx_size &&
           before->stx_mode == now->stx_mode && before->stx_uid == now->stx_uid && before->stx_gid == now->stx_gid &&
           before->stx_nlink == now->stx_nlink && same_time(before->stx_mtime, now->stx_mtime) &&
           same_time(before->stx_ctime, now->stx_ctime);
}

// Numbers are given where <linux/magic.h> has no name, or had none until lately.
static const uint32_t REMOTE_TYPES[] = {
    NFS_SUPER_MAGIC,         V9FS_MAGIC,
    AFS_SUPER_MAGIC,         AFS_FS_MAGIC,
    0x65735546 /* FUSE */,   0xff534d42 /* CIFS */,
    0xfe534d42 /* SMB2 */,   0x00c36400 /* Ceph */,
    0x0bd00bd0 /* Lustre */, 0x47504653 /* GPFS */,
    0x19830326 /* BeeGFS */, 0x786f4256 /* VirtualBox */,
};

static const uint32_t PSEUDO_TYPES[] = {
    PROC_SUPER_MAGIC,
    SYSFS_MAGIC,
    DEBUGFS_MAGIC,
    TRACEFS_MAGIC,
    SECURITYFS_MAGIC,
    SELINUX_MAGIC,
    SMACK_MAGIC,
    CGROUP_SUPER_MAGIC,
    CGROUP2_SUPER_MAGIC,
    DEVPTS_SUPER_MAGIC,
    AUTOFS_SUPER_MAGIC,
    BPF_FS_MAGIC,
    BINFMTFS_MAGIC,
    EFIVARFS_MAGIC,
    PSTOREFS_MAGIC,
    NSFS_MAGIC,
    HUGETLBFS_MAGIC,
    RDTGROUP_SUPER_MAGIC,
    XENFS_SUPER_MAGIC,
    AAFS_MAGIC,
    0x62656570 /* config */,
    0x6e667364 /* nfsd */,
    0x65735543 /* fusectl */,
    0x19800202 /* mqueue */,
    0x67596969 /* rpc_pipefs */,
};

static enum storage storage_of_type(uint32_t type) {
    for (size_t i = 0; i < COUNT_OF(REMOTE_TYPES); i++)
        if (type == REMOTE_TYPES[i]) return STORAGE_REMOTE;
    for (size_t i = 0; i < COUNT_OF(PSEUDO_TYPES); i++)
        if (type == PSEUDO_TYPES[i]) return STORAGE_PSEUDO;
    return STORAGE_LOCAL;
}

// Each word holds a device, and below it two bits of storage.
static _Atomic uint64_t known_devices[31];
static atomic_bool met_remote;

enum storage storage_recall(uint64_t device) {
    uint64_t known = known_devices[device % COUNT_OF(known_devices)];
    return known >> 2 == device ? known & 3 : STORAGE_UNKNOWN;
}

enum storage storage_learn(uint64_t device, int fd) {
    struct statfs about = {0};
    if (sys(fstatfs, fd, &about)) return STORAGE_UNKNOWN;
    enum storage storage = storage_of_type((uint32_t)about.f_type);
    known_devices[device % COUNT_OF(known_devices)] = device << 2 | storage;
    if (storage == STORAGE_REMOTE) met_remote = true;
    return storage;
}

bool storage_any_remote(void) { return met_remote; }
