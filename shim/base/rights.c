#include "base/rights.h"

#include <linux/capability.h>
#include <sys/prctl.h>

#include "base/base.h"

enum { MOST_GROUPS = 64 }; // of more, only their number counts

static uint64_t mix(uint64_t digest, long value) {
    digest = (digest ^ (uint64_t)value) * UINT64_C(0x9e3779b97f4a7c15);
    return digest ^ digest >> 32;
}

// Only setfsuid tells the file-system user, and common seccomp filters forbid that call. But when root changes that
// user, its capabilities change too.
uint64_t rights_now(void) {
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct capabilities[_LINUX_CAPABILITY_U32S_3] = {0};
    sys(capget, &header, capabilities);
    uint64_t digest = mix(mix(1, sys(geteuid, 0)), sys(getegid, 0));
    digest = mix(mix(digest, capabilities[0].effective), capabilities[1].effective);
    digest = mix(digest, sys(prctl, PR_GET_NO_NEW_PRIVS));

    gid_t groups[MOST_GROUPS] = {0};
    long count = sys(getgroups, MOST_GROUPS, groups);
    for (long i = 0; i < count; i++) digest = mix(digest, groups[i]);
    return mix(digest, count < 0 ? sys(getgroups, 0, NULL) : count);
}
