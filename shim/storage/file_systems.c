#include "storage/file_systems.h"

#include <string.h>

#define ANY_SIZE INT64_MAX
// A server may download all of a file to open it.
#define SMALL_FILES (1 << 20)

enum {
    // A file system inside the kernel reads by offset, and takes a flush for no more than a request to write back.
    IN_KERNEL = OPENS_EMPTY_FILES | SEEKS | FLUSHES_EMPTY_FILES | FLUSHES_HARMLESSLY | FORGETS_NOATIME,
    COHERENT_CACHE = CACHES_READS | KEEPS_CACHE | REVALIDATES,
};

const struct file_system FILE_SYSTEMS[] = {
    // An unknown server may be stacked on any of the others. Those that are listed are known to allow no more.
    {"careful", "fuse.rclone fuse.mountpoint-s3 fuse.blobfuse2 fuse.gcsfuse fuse.bindfs", STORAGE_FUSE, CACHES_READS,
     SMALL_FILES, SERVED_FILE},
    // Its lower layers may be anything, and a container cannot see them. Writes go to the upper one, which is a disk.
    {"overlay", "overlay", STORAGE_FUSE, CACHES_READS | FLUSHES_EMPTY_FILES | FLUSHES_HARMLESSLY, SMALL_FILES,
     SERVED_FILE},

    {"local",
     "ext2 ext3 ext4 xfs btrfs zfs f2fs bcachefs jfs reiserfs nilfs2 ntfs3 exfat vfat msdos hfsplus iso9660 udf "
     "squashfs erofs tmpfs ramfs rootfs",
     STORAGE_LOCAL, IN_KERNEL | COHERENT_CACHE, ANY_SIZE, SERVED_BYTES},
    {"pseudo",
     "proc sysfs debugfs tracefs securityfs selinuxfs smackfs apparmorfs cgroup cgroup2 devtmpfs devpts autofs bpf "
     "binfmt_misc efivarfs pstore nsfs hugetlbfs resctrl xenfs configfs nfsd fusectl mqueue rpc_pipefs fuse.lxcfs",
     STORAGE_PSEUDO},

    {"nfs", "nfs nfs4", STORAGE_CLIENT, WRITES_BEHIND | IN_KERNEL | COHERENT_CACHE, ANY_SIZE,
     SERVED_FILE | SERVED_DIRECTORY | SERVED_BYTES},
    // Under a lease an open asks the server nothing, and Samba breaks none for a change made on its own machine.
    {"smb", "cifs smb3", STORAGE_CLIENT, WRITES_BEHIND | IN_KERNEL | CACHES_READS | KEEPS_CACHE, ANY_SIZE,
     SERVED_FILE | SERVED_DIRECTORY | SERVED_LISTING | SERVED_LINK | SERVED_BYTES},
    // Their servers take back what a client has cached, so warming is safe. No benchmark has shown that serving pays.
    {"cluster", "ceph lustre gpfs wekafs panfs gfs2 ocfs2 cvfs", STORAGE_CLIENT,
     WRITES_BEHIND | IN_KERNEL | COHERENT_CACHE, ANY_SIZE, SERVED_BYTES},
    {"uncached", "9p beegfs", STORAGE_CLIENT, WRITES_BEHIND | IN_KERNEL, ANY_SIZE, SERVED_FILE},

    {"sshfs", "fuse.sshfs", STORAGE_FUSE,
     WRITES_BEHIND | OPENS_EMPTY_FILES | SEEKS | CACHES_READS | RESTATS_AT_OPEN | FLUSHES_EMPTY_FILES | FORGETS_NOATIME,
     ANY_SIZE, SERVED_FILE | SERVED_ABSENCE | SERVED_BYTES},
    // It fetches a large file in parallel itself. A directory's times never move, so no change in one would show.
    {"s3fs", "fuse.s3fs", STORAGE_FUSE,
     WRITES_BEHIND | OPENS_EMPTY_FILES | CACHES_READS | FLUSHES_EMPTY_FILES | FORGETS_NOATIME, ANY_SIZE, SERVED_FILE},
    // It fetches ahead in a large file itself. A flush only uploads what has been written so far. Under write-behind
    // its closes fail with EIO.
    {"seaweedfs", "fuse.seaweedfs", STORAGE_FUSE, CACHES_READS | FLUSHES_EMPTY_FILES | FLUSHES_HARMLESSLY, SMALL_FILES,
     SERVED_FILE},
    {0},
};

static bool lists(const char *types, const char *prefix, const char *rest) {
    size_t prefix_length = strlen(prefix), length = prefix_length + strlen(rest);
    for (const char *type = types; *type; type += strcspn(type, " "), type += *type == ' ')
        if (strcspn(type, " ") == length && !strncmp(type, prefix, prefix_length) &&
            !strncmp(type + prefix_length, rest, length - prefix_length))
            return true;
    return false;
}

const struct file_system *file_system_of_type(const char *type, const char *source) {
    bool has_no_subtype = !strcmp(type, "fuse");
    for (const struct file_system *system = FILE_SYSTEMS; system->name; system++)
        if (has_no_subtype ? lists(system->types, "fuse.", source) : lists(system->types, "", type)) return system;
    return FILE_SYSTEMS;
}

const struct file_system *file_system_named(const char *name) {
    for (const struct file_system *system = FILE_SYSTEMS; system->name; system++)
        if (!strcmp(system->name, name)) return system;
    return NULL;
}
