// Prints shell code that exports what bin/foreactor inherited from its caller, for cli/launch/caller.ts to read:
//
//   FOREACTOR_CALLER      BLOCKED_SIGNALS IGNORED_SIGNALS OPEN_FILE_LIMIT ENTRY_COUNT DESCRIPTOR...
//   FOREACTOR_CALLER_n    the nth entry of the environment
//
// It runs as a child of that shell, and so inherits nearly all of it. Two things differ. The shell rewrites the
// environment (dash drops bash's exported functions), so the original is read from /proc. And our standard output is
// the shell's pipe, so the shell says whether its own is open.
//
// usage: describe-caller SHELL_PID open|closed
#include <dirent.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

// Returns the number of entries.
static int export_environment(FILE *environment) {
    char *entry = NULL;
    size_t capacity = 0;
    int count = 0;
    while (getdelim(&entry, &capacity, '\0', environment) > 0) {
        printf("export FOREACTOR_CALLER_%d='", count++);
        for (const char *c = entry; *c; c++) {
            if (*c == '\'') fputs("'\\'", stdout); // ends the quotation and escapes one; the next opens it again
            putchar(*c);
        }
        puts("'");
    }
    free(entry);
    return count;
}

static void print_signals(void) {
    unsigned long long blocked = 0, ignored = 0;
    sigset_t mask;
    sigprocmask(SIG_BLOCK, NULL, &mask);
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action;
        if (sigismember(&mask, number) == 1) blocked |= 1ULL << (number - 1);
        if (!sigaction(number, NULL, &action) && action.sa_handler == SIG_IGN) ignored |= 1ULL << (number - 1);
    }
    printf("%llu %llu", blocked, ignored);
}

static void print_descriptors(DIR *descriptors, bool stdout_is_open) {
    for (const struct dirent *entry; (entry = readdir(descriptors));) {
        int fd = atoi(entry->d_name);
        if (entry->d_name[0] == '.' || fd == dirfd(descriptors)) continue;
        if (fd != STDOUT_FILENO || stdout_is_open) printf(" %d", fd);
    }
}

static int fail(const char *path) {
    fprintf(stderr, "foreactor: cannot read %s (%m); is /proc mounted?\n", path);
    return 1;
}

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    char path[64];
    snprintf(path, sizeof path, "/proc/%s/environ", argv[1]);
    FILE *environment = fopen(path, "r");
    if (!environment) return fail(path);
    int entry_count = export_environment(environment);
    fclose(environment);

    DIR *descriptors = opendir("/proc/self/fd");
    if (!descriptors) return fail("/proc/self/fd");
    struct rlimit open_files;
    getrlimit(RLIMIT_NOFILE, &open_files);
    printf("export FOREACTOR_CALLER='");
    print_signals();
    printf(" %llu %d", (unsigned long long)open_files.rlim_cur, entry_count);
    print_descriptors(descriptors, !strcmp(argv[2], "open"));
    puts("'");
    closedir(descriptors);
    return fflush(stdout) != 0;
}
