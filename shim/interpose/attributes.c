// Changing attributes, and asking for extended ones.
#include "interpose/interpose.h"

#define CHANGES(name, directory, path) FORWARDER(name, observe_change((int)(directory), (char *)(path)), )

CHANGES(chmod, AT_FDCWD, a)
CHANGES(lchmod, AT_FDCWD, a)
CHANGES(chown, AT_FDCWD, a)
CHANGES(lchown, AT_FDCWD, a)
CHANGES(utime, AT_FDCWD, a)
CHANGES(utimes, AT_FDCWD, a)
CHANGES(lutimes, AT_FDCWD, a)
CHANGES(fchmodat, a, b)
CHANGES(fchownat, a, b)
CHANGES(utimensat, a, b)
CHANGES(futimesat, a, b)
CHANGES(fchmod, a, NULL)
CHANGES(fchown, a, NULL)
CHANGES(futimens, a, NULL)
CHANGES(futimes, a, NULL)

// They are found through the other attributes, so a graph that guesses is shown a stat. NFS 3 fetches a file's access
// control lists apart from those, and `ls -l` then waits once more for each file.
static void after_asking(const char *path, int flags, int64_t start_ns, long result) {
    unsigned stalls = self.meter.stalls;
    bool exists = result >= 0 || errno == ENODATA || errno == ENOTSUP;
    if (path && exists && !self.named_stat_last && !self.exact_runs && (start_ns || self.live_runs)) {
        observe_unseen((struct call){FOREACTOR_STAT, AT_FDCWD, path, flags}, start_ns);
        self.named_stat_last = false; // a program that makes its own stat is spared this one
    } else {
        observe_wait_end(start_ns, -1, WAIT_LOOK_UP);
    }
    if (self.meter.stalls != stalls) self.waits_for_acls = true;
}

#define ASKS(name, path, flags)                                                                                        \
    FORWARDER(name, if (!self.live_runs && meter_skips(&self.meter)) return NEXT(name)(a, b, c, d, e, f);              \
              int64_t start_ns = observe_wait_begin(), after_asking((char *)(path), flags, start_ns, result))

ASKS(getxattr, a, 0)
ASKS(lgetxattr, a, AT_SYMLINK_NOFOLLOW)
ASKS(fgetxattr, 0, 0)
ASKS(listxattr, a, 0)
ASKS(llistxattr, a, AT_SYMLINK_NOFOLLOW)
ASKS(flistxattr, 0, 0)
