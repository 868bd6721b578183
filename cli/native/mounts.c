#include "mounts.h"

#include "storage/mount.h"

const char *entry_at_index(unsigned index) { return FILE_SYSTEMS[index].name; }

const char *entry_of_path(const char *path, const char *choices) {
    struct statx status = {0};
    if (!peek_status(AT_FDCWD, path, &status)) return NULL;
    mounts_choose(choices);
    mounts_expire();
    return mount_learn(&status)->system->name;
}

struct entry_abilities abilities_of_entry(const char *name) {
    const struct file_system *system = file_system_named(name);
    unsigned traits = system ? system->traits : 0;
    return (struct entry_abilities){traits & SEEKS && traits & CACHES_READS, traits & WRITES_BEHIND};
}
