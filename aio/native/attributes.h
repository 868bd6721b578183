// A file's attributes in the form that JavaScript turns into an object with the least work: an array
// of doubles. aio/core/stats.ts has the same layout.
#pragma once

#include <cstdint>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

// Whether statx failed for being statx: in an old container or kernel, or on a file system such as Cray's DVS.
bool is_refusal_of_statx(int64_t result);
// statx, or else stat. Gives 0 or a negative errno.
int64_t describe(int directory_fd, const char *path, int flags, unsigned mask, struct statx &found);

struct Attributes {
    // The fields of Node's Stats.
    double dev, mode, nlink, uid, gid, rdev, blksize, ino, size, blocks;
    double times_ms[4]; // access, modification, change, birth

    // For bigints: those of them that a double may round, in two exact parts.
    struct {
        double high, low;
    } wide[3]; // ino, size, blocks
    struct {
        double seconds, nanoseconds;
    } times[4];
};

// Memory that the kernel fills, and JavaScript then reads.
union AttributesRoom {
    struct statx from_kernel;
    Attributes converted;

    void convert() {
        const struct statx found = from_kernel;
        Attributes &to = converted;
        to.dev = makedev(found.stx_dev_major, found.stx_dev_minor);
        to.mode = found.stx_mode;
        to.nlink = found.stx_nlink;
        to.uid = found.stx_uid;
        to.gid = found.stx_gid;
        to.rdev = makedev(found.stx_rdev_major, found.stx_rdev_minor);
        to.blksize = found.stx_blksize;
        to.ino = found.stx_ino;
        to.size = found.stx_size;
        to.blocks = found.stx_blocks;

        const uint64_t wide[] = {found.stx_ino, found.stx_size, found.stx_blocks};
        for (int index = 0; index < 3; index++)
            to.wide[index] = {double(wide[index] >> 32), double(uint32_t(wide[index]))};

        const statx_timestamp times[] = {found.stx_atime, found.stx_mtime, found.stx_ctime, found.stx_btime};
        for (int index = 0; index < 4; index++) {
            double seconds = times[index].tv_sec, nanoseconds = times[index].tv_nsec;
            to.times[index] = {seconds, nanoseconds};
            to.times_ms[index] = seconds * 1e3 + nanoseconds / 1e6;
        }
    }
};
static_assert(sizeof(AttributesRoom) == 256);
