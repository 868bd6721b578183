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

// NFS 3 fetches a file's access control lists apart from its other attributes, so `ls -l` waits
// once more for each file.
static void after_asking(int64_t start_ns) {
    unsigned stalls = self.meter.stalls;
    observe_wait_end(start_ns, -1, WAIT_LOOK_UP);
    if (self.meter.stalls != stalls) self.waits_for_acls = true;
}

#define ASKS(name) FORWARDER(name, int64_t start_ns = observe_wait_begin(), after_asking(start_ns))

ASKS(getxattr)
ASKS(lgetxattr)
ASKS(fgetxattr)
ASKS(listxattr)
ASKS(llistxattr)
ASKS(flistxattr)
