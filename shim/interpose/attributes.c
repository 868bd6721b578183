// Extended attributes. NFS 3 fetches a file's access control lists apart from its other attributes, so `ls -l` waits
// once more for each file.
#include "interpose/interpose.h"

static void after_asking(int64_t start_ns) {
    unsigned stalls = self.meter.stalls;
    observe_wait_end(start_ns, -1);
    if (self.meter.stalls != stalls) self.waits_for_acls = true;
}

#define ASKS(name) FORWARDER(name, int64_t start_ns = observe_wait_begin(), after_asking(start_ns))

ASKS(getxattr)
ASKS(lgetxattr)
ASKS(fgetxattr)
ASKS(listxattr)
ASKS(llistxattr)
ASKS(flistxattr)
