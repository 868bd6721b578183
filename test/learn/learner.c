// Programs for `--learn` to follow, in the folder of makeFixture. Usage: learner NAME [WORD]
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { ENTRIES = 24, PAGE = 4096 };

static const char *word = "";

// In an order that no listing gives.
static const char *path_of(const char *format, int number) {
    static _Thread_local char path[PATH_MAX];
    snprintf(path, sizeof path, format, number * 7 % ENTRIES);
    return path;
}

static void show_file(FILE *output, const char *path) {
    char text[64] = "";
    int fd = open(path, O_RDONLY);
    fprintf(output, "%s: %s\n", path, fd < 0 || read(fd, text, sizeof text - 1) < 0 ? strerror(errno) : text);
    close(fd);
}

static void show_all(FILE *output, const char *format) {
    for (int i = 0; i < ENTRIES; i++) show_file(output, path_of(format, i));
}

static void files(void) { show_all(stdout, *word ? word : "files/f%d"); }

// Gives helpers the time to do all that they were asked to.
static void lingering(void) { files(), usleep(500 * 1000); }

static void each_kind(void) {
    files();
    struct stat status;
    char bytes[PAGE] = "";
    printf("%d\n", lstat("links/l1", &status) + stat("missing", &status));
    printf("%zd\n", readlink("links/l2", bytes, sizeof bytes));
    DIR *directory = opendir("nested/d3");
    while (readdir(directory)) puts("an entry");
    close(openat(dirfd(directory), "f1", O_RDONLY));
    closedir(directory);
    int fd = open("large", O_RDONLY);
    printf("%zd\n", pread(fd, bytes, PAGE, 300 * PAGE));
    printf("%d\n", *(char *)mmap(NULL, 3 * PAGE, PROT_READ, MAP_PRIVATE, fd, 100 * PAGE));
    printf("%d\n", dlopen("./plugin.so", RTLD_NOW) != NULL);
}

// ---- Threads and processes ----

static void *in_thread(void *format) {
    char *text;
    size_t size;
    FILE *output = open_memstream(&text, &size);
    show_all(output, format);
    fclose(output);
    return text;
}

static void threads(void) {
    char *formats[] = {"files/f%d", "others/f%d", "links/l%d"};
    pthread_t started[3];
    for (int i = 0; i < 3; i++) pthread_create(&started[i], NULL, in_thread, formats[i]);
    for (int i = 0; i < 3; i++) {
        void *text;
        pthread_join(started[i], &text);
        fputs(text, stdout);
    }
}

// A child replaces each file, and says so. The parent must see every new one.
static void told_of_changes(void) {
    int news[2];
    if (pipe(news)) abort();
    if (!fork()) {
        for (int i = 0; i < ENTRIES; i++) {
            int fd = creat("new", 0600);
            if (write(fd, "changed", 7) < 0 || close(fd) || rename("new", path_of("others/f%d", i))) abort();
            if (write(news[1], "", 1) < 0) abort();
        }
        _exit(0);
    }
    files();
    char byte;
    for (int i = 0; i < ENTRIES && read(news[0], &byte, 1) == 1; i++) show_file(stdout, path_of("others/f%d", i));
    wait(NULL);
}

// ---- Names that are missing ----

static void show_result(const char *call, long result) {
    printf("%s: %s\n", call, result < 0 ? strerror(errno) : "ok");
}

static void look_for(const char *path) {
    struct stat status;
    char resolved[PATH_MAX] = "", here[PATH_MAX];
    if (!getcwd(here, sizeof here)) abort();
    show_result("realpath", realpath(path, resolved) ? 0 : -1);
    puts(resolved + (strncmp(resolved, here, strlen(here)) ? 0 : strlen(here)));
    show_result("stat", stat(path, &status));
    show_result("lstat", lstat(path, &status));
    show_result("bad flags", fstatat(AT_FDCWD, path, &status, 1));
    show_result("readlink", readlink(path, resolved, sizeof resolved));
    FILE *stream = fopen(path, "r");
    show_result("fopen", stream ? fclose(stream) : -1);
    DIR *directory = opendir(path);
    show_result("opendir", directory ? closedir(directory) : -1);
    show_file(stdout, path);
}

static void search(void) {
    const char *formats[] = {"absent/deeper/f%d", "alias/x%d", "files/f%d/x", "dangling/f%d", "nested/../others/x%d/"};
    for (int i = 0; i < 8; i++)
        for (int f = 0; f < 5; f++) look_for(path_of(formats[f], i));
    show_result("dangling", lstat("dangling", &(struct stat){0}));
}

// As a compiler does, whose own headers are on another mount than the first folders of its search path.
static void two_mounts(void) {
    for (int i = 0; i < 5 * ENTRIES; i++) {
        show_file(stdout, path_of("others/x%d", i));
        close(open(word, O_RDONLY));
    }
}

static void *make_name(void *path) { return close(creat(path, 0600)), NULL; }

// The word says what happens to the name after helpers have found it missing.
static void interfere(char *path) {
    pthread_t thread;
    if (!strcmp(word, "made")) make_name(path);
    if (!strcmp(word, "made-by-thread")) pthread_create(&thread, NULL, make_name, path), pthread_join(thread, NULL);
    if (!strcmp(word, "made-by-number")) close((int)syscall(SYS_openat, AT_FDCWD, path, O_CREAT | O_WRONLY, 0600));
    if (!strcmp(word, "made-by-child") && system("env -i touch others/late")) abort();
    if (!strcmp(word, "folder-swapped") && (rename("others", "old") || rename("prepared", "others"))) abort();
    if (!strcmp(word, "out-of-descriptors")) setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, 64});
}

static void appearing(void) {
    word = getenv("INTERFERENCE") ? getenv("INTERFERENCE") : "";
    for (int i = 0; i < ENTRIES; i++) show_file(stdout, path_of("others/x%d", i));
    interfere("others/late");
    show_file(stdout, "others/late");
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64});
}

// Each name is another, and the word is how many there are.
static void many(void) {
    long found = 0;
    for (long i = 0, count = atol(word); i < count; i++) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "absent/%ld/%s", i, getenv("ENDING") ? getenv("ENDING") : "");
        found += !stat(path, &(struct stat){0});
    }
    printf("%ld\n", found);
}

// ---- Living with the library ----

enum { NOBODY = 65534 };

static void look_up(const char *format, int number) { stat(path_of(format, number), &(struct stat){0}); }

static void lock_memory(void) {
    look_up("before-lock-%d", 0);
    show_result("mlockall", mlockall(MCL_CURRENT | MCL_FUTURE));
    look_up("after-lock-%d", 0);
}

// By way of libc's own handle, the library does not see it.
static void become_nobody(void) {
    int (*change)(uid_t) = strstr(word, "unseen") ? dlsym(dlopen("libc.so.6", RTLD_NOW), "setuid") : setuid;
    if (change(NOBODY)) abort();
}

// Prints how many shared mappings the process has, and how many of those hold the text.
static void search_shared_memory(int maps, const char *text) {
    static char listing[1 << 16];
    size_t size_bytes = 0;
    for (ssize_t count; (count = syscall(SYS_read, maps, listing + size_bytes, sizeof listing - 1 - size_bytes)) > 0;)
        size_bytes += (size_t)count;
    int mappings = 0, holders = 0;
    for (char *line = strtok(listing, "\n"); line; line = strtok(NULL, "\n")) {
        if (!strstr(line, "/SYSV")) continue;
        char *dash, *start = (char *)strtoul(line, &dash, 16), *end = (char *)strtoul(dash + 1, NULL, 16);
        mappings++;
        holders += memmem(start, (size_t)(end - start), text, strlen(text)) != NULL;
    }
    printf("%d %d\n", mappings, holders);
}

// A worker gives up root, and then its parent looks a name up. An idle worker makes no call by name in between.
static void worker(void) {
    int to_parent[2], to_worker[2];
    char byte = 0;
    look_up("early-%d", 0);
    if (pipe(to_parent) || pipe(to_worker)) abort();
    if (fork()) {
        if (read(to_parent[0], &byte, 1) != 1) abort();
        look_up("private-%d", 0);
        if (write(to_worker[1], &byte, 1) != 1 || wait(NULL) < 0) abort();
        return;
    }
    int maps = open("/proc/self/maps", O_RDONLY);
    become_nobody();
    if (write(to_parent[1], &byte, 1) != 1 || read(to_worker[0], &byte, 1) != 1) abort();
    if (!strstr(word, "idle")) look_up("worker-%d", 0);
    search_shared_memory(maps, "private-0");
}

static void service(void) {
    look_up("private-%d", 0);
    become_nobody();
    look_up("worker-%d", 0);
}

// Becomes `learner files`, under a filter that kills a process which starts another.
static void confined(void) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_clone, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    look_up("unconfined-%d", 0);
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, steps}))
        abort();
    execl("/proc/self/exe", "learner", "files", NULL);
}

// Its parent has blocked SIGCHLD, so one that was sent is still pending.
static void childless(void) {
    sigset_t pending;
    sigpending(&pending);
    printf("%d %d\n", sigismember(&pending, SIGCHLD), waitpid(-1, NULL, WNOHANG | __WALL));
}

static void childless_after_exec(void) {
    sigset_t child;
    sigemptyset(&child);
    sigaddset(&child, SIGCHLD);
    sigprocmask(SIG_BLOCK, &child, NULL);
    look_up("parent-%d", 0);
    execl("/proc/self/exe", "learner", "childless", NULL);
}

// The attempt at exec saves the recording from this thread. Prints how deep that and a look-up go, by the paint that is
// gone.
enum { PAINTED_BYTES = 256 << 10, PAINT = 0xa5 };
static unsigned char *painted, *frame;

static void *use_stack(void *unused) {
    frame = __builtin_frame_address(0);
    stat("on-a-small-stack", &(struct stat){0});
    execl("/nonexistent", "nonexistent", NULL);
    return unused;
}

static void stack_depth(void) {
    painted = memset(aligned_alloc(PAGE, PAINTED_BYTES), PAINT, PAINTED_BYTES);
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, painted, PAINTED_BYTES);
    if (pthread_create(&thread, &attributes, use_stack, NULL) || pthread_join(thread, NULL)) abort();
    while (*painted == PAINT) painted++;
    printf("%td\n", frame - painted);
}

int main(int count, char **arguments) {
    static const struct {
        const char *name;
        void (*run)(void);
    } PROGRAMS[] = {
        {"files", files},
        {"each-kind", each_kind},
        {"threads", threads},
        {"told-of-changes", told_of_changes},
        {"search", search},
        {"appearing", appearing},
        {"many", many},
        {"two-mounts", two_mounts},
        {"lingering", lingering},
        {"lock-memory", lock_memory},
        {"worker", worker},
        {"service", service},
        {"confined", confined},
        {"childless", childless},
        {"childless-after-exec", childless_after_exec},
        {"stack-depth", stack_depth},
    };
    if (count > 2) word = arguments[2];
    for (size_t i = 0; count > 1 && i < sizeof PROGRAMS / sizeof *PROGRAMS; i++)
        if (!strcmp(arguments[1], PROGRAMS[i].name)) return PROGRAMS[i].run(), 0;
    return 2;
}
