// The program changes who or where it is in the middle of a walk. The files are for root alone.
#include <grp.h>
#include <linux/capability.h>
#include <sys/fsuid.h>

#include "scenario.h"

MID_WALK(forbidden_by_setuid, "files") { MUST(setuid(NOBODY)); }
MID_WALK(forbidden_by_seteuid, "files") { MUST(seteuid(NOBODY)); }
MID_WALK(forbidden_by_setreuid, "files") { MUST(setreuid(NOBODY, NOBODY)); }
MID_WALK(forbidden_by_setresuid, "files") { MUST(setresuid(NOBODY, NOBODY, 0)); }
// This one and capset change the calling thread only, so the helpers stay privileged.
MID_WALK(forbidden_by_setfsuid, "files") { setfsuid(NOBODY); }

static void set_effective_capabilities(unsigned effective) {
    extern int capset(cap_user_header_t, cap_user_data_t);
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct data[2];
    MUST(syscall(SYS_capget, &header, data));
    data[0].effective = effective;
    MUST(capset(&header, data));
}

static void give_files_away(uid_t owner, gid_t group, mode_t mode) {
    DIR *stream = opendir("files");
    for (struct dirent *entry; (entry = readdir(stream));) {
        if (entry->d_name[0] == '.') continue;
        MUST(fchmodat(dirfd(stream), entry->d_name, mode, 0));
        MUST(fchownat(dirfd(stream), entry->d_name, owner, group, 0));
    }
    closedir(stream);
}

SCENARIO(forbidden_by_capset) {
    give_files_away(NOBODY, NOBODY, 0600);
    struct walk walk = begin_walk("files", stdout);
    set_effective_capabilities(0);
    finish_walk(&walk);
}

// Leaves the program able to read the files through their group alone, and still able to change its groups.
static void rely_on_group(gid_t group) {
    give_files_away(NOBODY, group, 0040);
    set_effective_capabilities(1 << CAP_SETGID);
}

SCENARIO(forbidden_by_setgid) {
    MUST(setgroups(0, NULL));
    rely_on_group(getegid());
    struct walk walk = begin_walk("files", stdout);
    MUST(setgid(NOBODY));
    finish_walk(&walk);
}

SCENARIO(forbidden_by_setgroups) {
    MUST(setgroups(1, &(gid_t){NOBODY}));
    rely_on_group(NOBODY);
    struct walk walk = begin_walk("files", stdout);
    MUST(setgroups(0, NULL));
    finish_walk(&walk);
}

// Visits the entries by their paths, as cp does, so that each depends on the working directory or the root.
static void walk_by_path(const char *directory, void (*move)(void)) {
    char path[512];
    DIR *stream = opendir(directory);
    struct walk walk = {.report = stdout, .fd = AT_FDCWD};
    for (struct dirent *entry; (entry = readdir(stream));) {
        snprintf(path, sizeof path, "%s/%s", directory, entry->d_name);
        if (entry->d_name[0] != '.') walk.names[walk.count++] = strdup(path);
    }
    closedir(stream);
    while (walk.next < LEAD_IN_ENTRIES) {
        visit_next(&walk);
        let_helpers_run();
    }
    move();
    finish_walk(&walk);
}

// Afterwards "mirror/files" has the same names as "files", with other contents.
static void make_mirror(void) {
    MUST(mkdir("mirror", 0755));
    MUST(rename("others", "mirror/files"));
}

static void chdir_to_mirror(void) { MUST(chdir("mirror")); }
static void fchdir_to_mirror(void) { MUST(fchdir((int)MUST(open("mirror", O_RDONLY)))); }
static void chroot_to_mirror(void) { MUST(chroot("mirror")); }

SCENARIO(moved_by_chdir) {
    make_mirror();
    walk_by_path("files", chdir_to_mirror);
}

SCENARIO(moved_by_fchdir) {
    make_mirror();
    walk_by_path("files", fchdir_to_mirror);
}

SCENARIO(moved_by_chroot) {
    make_mirror();
    MUST(chroot("."));
    walk_by_path("/files", chroot_to_mirror);
}

MID_WALK(changed_umask, "files") {
    umask(0077);
    MUST(unlink(victim_path(walk)));
    MUST(close((int)MUST(open(victim_path(walk), O_WRONLY | O_CREAT, 0666))));
}
