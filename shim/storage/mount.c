#include "storage/mount.h"

#include "storage/identity.h"

#include <linux/magic.h>
#include <sys/vfs.h>

enum { FUSE_MAGIC = 0x65735546, MAX_MOUNTS = 251 };

// Numbers are given where <linux/magic.h> has no name, or had none until lately.
static const uint32_t REMOTE_TYPES[] = {
    NFS_SUPER_MAGIC,
    V9FS_MAGIC,
    AFS_SUPER_MAGIC,
    AFS_FS_MAGIC,
    FUSE_MAGIC,
    0xff534d42 /* CIFS */,
    0xfe534d42 /* SMB2 */,
    0x00c36400 /* Ceph */,
    0x0bd00bd0 /* Lustre */,
    0x47504653 /* GPFS */,
    0x19830326 /* BeeGFS */,
    0x786f4256 /* VirtualBox */,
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

// A hash table that only grows, so that a record's address stays good.
static struct mount mounts[MAX_MOUNTS];
static atomic_bool met_remote, met_own_server;

static struct mount *place_of(uint64_t device, bool claims) {
    for (size_t step = 0; device && step < MAX_MOUNTS; step++) {
        struct mount *mount = &mounts[(device + step) % MAX_MOUNTS];
        uint64_t found = mount->device;
        if (!found && !claims) break;
        if ((!found && atomic_compare_exchange_strong(&mount->device, &found, device)) || found == device) return mount;
    }
    return NULL;
}

struct mount *mount_recall(uint64_t device) {
    struct mount *mount = place_of(device, false);
    return mount && mount->storage ? mount : NULL;
}

struct mount *mount_learn(uint64_t device, int fd) {
    struct mount *mount = mount_recall(device);
    struct statfs about = {0};
    if (mount || sys(fstatfs, fd, &about) || !(mount = place_of(device, true))) return mount;

    // A file system inside the kernel reads by offset and through the page cache. A server in user space may not.
    bool has_own_server = (uint32_t)about.f_type == FUSE_MAGIC;
    mount->has_own_server = has_own_server;
    if (!has_own_server) mount->seeks = mount->caches_reads = mount->keeps_cache = FACT_YES;
    mount->storage = storage_of_type((uint32_t)about.f_type);
    if (mount_is_remote(mount)) met_remote = true;
    if (has_own_server) met_own_server = true;
    return mount;
}

bool mounts_any_remote(void) { return met_remote; }
bool mounts_any_with_own_server(void) { return met_own_server; }

void mounts_forget_probes(void) {
    for (size_t i = 0; met_remote && i < MAX_MOUNTS; i++)
        if (mounts[i].is_being_probed) mounts[i].is_being_probed = false; // writing would copy the page
}

struct mount *mount_at(const char *path) {
    long handle = sys(openat, AT_FDCWD, path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (handle < 0) return NULL;
    struct mount *mount = mount_learn(identity_at((int)handle, "").device, (int)handle);
    sys(close, handle);
    return mount;
}
