// usage: scenarios [NAME [ARGUMENT...]]    Without a name, lists them.
#include <time.h>

#include "scenario.h"

enum { MOST_SCENARIOS = 512, EXIT_BAD_SCENE = 99 };

static struct {
    const char *name;
    void (*run)(void);
} scenarios[MOST_SCENARIOS];
static int scenario_count;

void add_scenario(const char *name, void (*run)(void)) {
    if (scenario_count == MOST_SCENARIOS) abort();
    scenarios[scenario_count].name = name;
    scenarios[scenario_count++].run = run;
}

long must(long result, const char *call) {
    if (result != -1) return result;
    perror(call);
    exit(EXIT_BAD_SCENE);
}

long show(long result, const char *call) {
    printf("%s = %ld, %s\n", call, result, errno == UNTOUCHED ? "errno untouched" : strerror(errno));
    return result;
}

void let_helpers_run(void) {
    struct timespec left = {.tv_nsec = 10 * 1000 * 1000};
    while (bypass(clock_nanosleep, CLOCK_MONOTONIC, 0, &left, &left)) continue;
}

void wait_for_storage(void) {
    for (char name[] = "missing-0"; name[8] <= '9'; name[8]++) lstat(name, &(struct stat){0});
}

pid_t fork_flushed(void) {
    fflush(NULL);
    return (pid_t)MUST(fork());
}

void show_exit(pid_t child) {
    int status;
    MUST(waitpid(child, &status, 0));
    if (WIFSIGNALED(status))
        printf("child: %s\n", strsignal(WTERMSIG(status)));
    else
        printf("child: exit %d\n", WEXITSTATUS(status));
}

int main(int argc, char **argv) {
    for (int i = 0; i < scenario_count; i++) {
        if (argc < 2) {
            puts(scenarios[i].name);
        } else if (strcmp(argv[1], scenarios[i].name) == 0) {
            scenarios[i].run();
            return EXIT_SUCCESS;
        }
    }
    if (argc < 2) return EXIT_SUCCESS;
    fprintf(stderr, "no scenario is called %s\n", argv[1]);
    return EXIT_BAD_SCENE;
}
