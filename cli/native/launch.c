// What bin/foreactor starts where there is no Node: enough of `foreactor run` for the default settings and --learn.
// The shell has changed the environment and the signal mask, which are put back: see describe-caller.c.
//
// usage: launch [run] [--learn[=FILE]] [--warm-only] [--] COMMAND...
#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

enum { USAGE = 2, OWN_FAILURE = 125, CANNOT_RUN = 126, NOT_FOUND = 127 };

static const char LIBRARY_NAME[] = "libforeactor.so";
static const char SUBCOMMANDS[] = " env list recordings spool compare tune doctor new build graph verify completion ";
static const char HELP[] = "Usage: foreactor [--learn[=FILE]] [--warm-only] [--] COMMAND...\n\n"
                           "Runs a command with its file calls issued early.\n"
                           "The other options and the subcommands need Node 20 or later on PATH.\n";

__attribute__((noreturn, format(printf, 2, 3))) static void fail(int status, const char *format, ...) {
    va_list values;
    va_start(values, format);
    fputs("foreactor: ", stderr);
    vfprintf(stderr, format, values);
    va_end(values);
    fputc('\n', stderr);
    exit(status);
}

__attribute__((format(printf, 1, 2))) static char *text_of(const char *format, ...) {
    va_list values;
    va_start(values, format);
    char *text;
    int length = vasprintf(&text, format, values);
    va_end(values);
    if (length < 0) fail(OWN_FAILURE, "out of memory");
    return text;
}

static void restore_caller(void) {
    const char *description = getenv("FOREACTOR_CALLER");
    unsigned long long blocked;
    unsigned count;
    if (!description || sscanf(description, "%llu %*u %*u %u", &blocked, &count) != 2) return;
    char **entries = calloc(count + 1, sizeof *entries);
    if (!entries) fail(OWN_FAILURE, "out of memory");
    for (unsigned i = 0; i < count; i++) entries[i] = getenv(text_of("FOREACTOR_CALLER_%u", i));
    environ = entries;

    sigset_t mask;
    sigemptyset(&mask);
    for (int number = 1; number < NSIG; number++)
        if (blocked >> (number - 1) & 1) sigaddset(&mask, number);
    sigprocmask(SIG_SETMASK, &mask, NULL);
}

// ---- LD_PRELOAD ----

// The loader splits the variable at spaces and colons, and expands `$LIB` in it. Whoever can write to the link's folder
// chooses the code that runs, so that must be the user's alone.
static const char *preloadable_path(const char *library) {
    if (!strpbrk(library, " :$")) return library;
    struct stat file, status;
    if (stat(library, &file)) fail(OWN_FAILURE, "cannot read %s: %m", library);
    const char *own = text_of("/var/tmp/foreactor-%u", geteuid());
    const char *folder = text_of("%s/%lx-%lx", own, file.st_dev, file.st_ino);
    const char *link = text_of("%s/%s", folder, LIBRARY_NAME), *draft = text_of("%s.%d", link, getpid());
    mkdir(own, 0755);
    if (lstat(own, &status) || !S_ISDIR(status.st_mode) || status.st_uid != geteuid() || status.st_mode & 022)
        fail(OWN_FAILURE, "LD_PRELOAD cannot hold the path %s, and %s is no private folder for a link", library, own);
    mkdir(folder, 0755);
    if (symlink(library, draft) || rename(draft, link)) fail(OWN_FAILURE, "cannot make the link %s: %m", link);
    return link;
}

// The library comes after foreign ones, since some insist on being first.
static void preload(void) {
    char *self = realpath("/proc/self/exe", NULL);
    if (!self) fail(OWN_FAILURE, "cannot find the library: %m");
    *strrchr(self, '/') = '\0';
    const char *others = getenv("LD_PRELOAD");
    if (others && strstr(others, LIBRARY_NAME)) return;
    const char *library = preloadable_path(text_of("%s/%s", self, LIBRARY_NAME));
    setenv("LD_PRELOAD", others && *others ? text_of("%s:%s", others, library) : library, true);
}

// ---- The command line ----

// The command may change its directory before it starts another.
static const char *recording_at(const char *file) {
    if (!*file || *file == '/') return *file ? file : "yes";
    const char *directory = get_current_dir_name();
    if (!directory) fail(USAGE, "--learn: cannot find the working directory: %m");
    return text_of("%s/%s", directory, file);
}

static void take_option(const char *option) {
    if (!strcmp(option, "--learn") || !strncmp(option, "--learn=", 8))
        setenv("FOREACTOR_LEARN", recording_at(option + MIN(strlen(option), (size_t)8)), true);
    else if (!strcmp(option, "--warm-only"))
        setenv("FOREACTOR_SERVE", "no", true);
    else if (!strcmp(option, "--help") || !strcmp(option, "-h"))
        exit(fputs(HELP, stdout) < 0);
    else
        fail(USAGE, "%s is no option here: without Node 20 or later on PATH there are only --learn and --warm-only",
             option);
}

int main(int count, char **words) {
    (void)count;
    restore_caller();
    if (*++words && strstr(SUBCOMMANDS, text_of(" %s ", *words)))
        fail(USAGE, "'%s' needs Node 20 or later on PATH; for a program of that name, put -- before it", *words);
    if (*words && !strcmp(*words, "run")) words++;
    for (; *words && **words == '-' && strcmp(*words, "--"); words++) take_option(*words);
    if (*words && !strcmp(*words, "--")) words++;
    if (!*words) return fputs(HELP, stderr), USAGE;

    preload();
    setenv("USE_FOREACTOR", "yes", true);
    execvp(*words, words);
    fail(errno == ENOENT ? NOT_FOUND : CANNOT_RUN, "cannot run %s: %m", *words);
}
