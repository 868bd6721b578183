// The program changes what the shim has already fetched. These print nothing but their walk.
#include <sys/mman.h>

#include "scenario.h"

static int open_victim(const struct walk *walk, int flags) { return (int)MUST(open(victim_path(walk), flags)); }

static const char *inside(const char *directory, const char *name) {
    static char path[256];
    snprintf(path, sizeof path, "%s/%s", directory, name);
    return path;
}

MID_WALK(own_write, "files") { MUST(write(open_victim(walk, O_WRONLY | O_APPEND), "more", 4)); }
MID_WALK(own_pwrite, "files") { MUST(pwrite(open_victim(walk, O_WRONLY), "over", 4, 1)); }
MID_WALK(own_truncate, "files") { MUST(truncate(victim_path(walk), 2)); }
MID_WALK(own_ftruncate, "files") { MUST(ftruncate(open_victim(walk, O_WRONLY), 2)); }
MID_WALK(own_truncating_open, "files") { MUST(close(open_victim(walk, O_WRONLY | O_TRUNC))); }
MID_WALK(own_chmod, "files") { MUST(chmod(victim_path(walk), 0400)); }
MID_WALK(own_link, "files") { MUST(link(victim_path(walk), "second-name")); }
MID_WALK(own_unlink, "files") { MUST(unlink(victim_path(walk))); }
MID_WALK(own_unlinkat, "files") { MUST(unlinkat(walk->fd, victim_name(walk), 0)); }
MID_WALK(own_remove, "files") { MUST(remove(victim_path(walk))); }
MID_WALK(own_unlink_by_another_path, "files") { MUST(unlink(inside("alias", victim_name(walk)))); }
MID_WALK(own_rename_away, "files") { MUST(rename(victim_path(walk), "elsewhere")); }
MID_WALK(own_rename_over, "files") { MUST(rename("spare", victim_path(walk))); }
MID_WALK(own_renameat_over, "files") { MUST(renameat(AT_FDCWD, "spare", walk->fd, victim_name(walk))); }
MID_WALK(own_exchange, "files") { MUST(renameat2(walk->fd, victim_name(walk), AT_FDCWD, "spare", RENAME_EXCHANGE)); }

MID_WALK(own_create_anew, "files") {
    MUST(unlink(victim_path(walk)));
    let_helpers_run();
    MUST(close((int)MUST(creat(victim_path(walk), 0600))));
}

MID_WALK(own_write_by_a_hard_link, "files") {
    MUST(link(victim_path(walk), "second-name"));
    int fd = (int)MUST(open("second-name", O_WRONLY));
    visit_next(walk);
    let_helpers_run();
    MUST(write(fd, "a longer text than was there", 28));
}

MID_WALK(own_write_by_stdio, "files") {
    FILE *file = fopen(victim_path(walk), "a");
    visit_next(walk);
    let_helpers_run();
    fputs("more", file);
    MUST(fflush(file));
}

MID_WALK(own_write_by_a_mapping, "files") {
    char *bytes = mmap(NULL, 4, PROT_WRITE, MAP_SHARED, open_victim(walk, O_RDWR), 0);
    MUST(bytes);
    visit_next(walk);
    let_helpers_run();
    memcpy(bytes, "over", 4);
}

MID_WALK(own_link_retargeted, "links") {
    MUST(unlink(victim_path(walk)));
    MUST(symlink("somewhere else", victim_path(walk)));
}

// Early results are renewed at half a second, and expire at one. New attributes must not vouch for an old target.
MID_WALK(own_link_retargeted_before_a_pause, "links") {
    during_own_link_retargeted(walk);
    for (int i = 0; i < 55; i++) let_helpers_run();
    visit_next(walk);
    let_helpers_run();
}

MID_WALK(own_link_renamed_over, "links") { MUST(rename("alias", victim_path(walk))); }

MID_WALK(own_directory_replaced, "nested") {
    MUST(rename(victim_path(walk), "elsewhere"));
    MUST(rename("others", victim_path(walk)));
}

MID_WALK(own_entry_added_below, "nested") { MUST(mkdir(inside(victim_path(walk), "new"), 0700)); }
MID_WALK(own_entry_replaced_below, "nested") { MUST(rename("spare", inside(victim_path(walk), "f0"))); }

// As cp does: for each file that it reads, it creates and writes another.
SCENARIO(unrelated_writes) {
    MUST(mkdir("copy", 0700));
    struct walk walk = begin_walk("files", stdout);
    while (walk.next < walk.count) {
        int fd = (int)MUST(open(inside("copy", walk.names[walk.next]), O_WRONLY | O_CREAT | O_EXCL, 0600));
        MUST(write(fd, "copied", 6));
        MUST(close(fd));
        visit_next(&walk);
    }
    finish_walk(&walk);
}

// The report goes into a file that the walk has yet to reach, by writes that glibc makes internally.
SCENARIO(output_in_the_tree) {
    struct walk walk = begin_walk("files", stdout);
    char *path = strdup(victim_path(&walk));
    walk.report = fopen(path, "w");
    setvbuf(walk.report, NULL, _IONBF, 0);
    visit_next(&walk);
    let_helpers_run();
    finish_walk(&walk);

    FILE *written = fopen(path, "r");
    for (int byte; (byte = getc(written)) != EOF;) putchar(byte);
    fclose(written);
    free(path);
}
