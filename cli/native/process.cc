#include "process.h"

#include <atomic>
#include <cerrno>
#include <csignal>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

namespace {

constexpr int LAST_SIGNAL = 64;
constexpr uint64_t bit(int number) { return uint64_t{1} << (number - 1); }

// Faults are our own, and job control stops the whole process group, us included.
constexpr uint64_t NOT_FORWARDED = bit(SIGSEGV) | bit(SIGBUS) | bit(SIGFPE) | bit(SIGILL) | bit(SIGTRAP) | bit(SIGSYS) |
                                   bit(SIGCHLD) | bit(SIGTSTP) | bit(SIGTTIN) | bit(SIGTTOU);
constexpr uint64_t FROM_TERMINAL = bit(SIGINT) | bit(SIGQUIT) | bit(SIGWINCH);
constexpr uint64_t INTERRUPTIONS = bit(SIGINT) | bit(SIGTERM) | bit(SIGHUP) | bit(SIGQUIT);

// Signal handlers belong to the process, so this state cannot belong to an instance of the addon.
std::atomic<pid_t> child;
std::atomic<uint64_t> unsent_signals, ignored_by_caller;
std::atomic<int> interruption;
struct sigaction node_actions[LAST_SIGNAL + 1];

// A signal may reach another of Node's threads before the child's id is known. It waits in `unsent_signals`.
void send_signals() {
    pid_t pid = child;
    if (!pid) return;
    uint64_t signals = unsent_signals.exchange(0);
    for (int number = 1; number <= LAST_SIGNAL; number++)
        if (signals & bit(number)) kill(pid, number);
}

void forward_signal(int number, siginfo_t *info, void *) {
    int saved_errno = errno;
    if (INTERRUPTIONS & ~ignored_by_caller & bit(number)) interruption = number;
    bool child_has_it = info->si_code == SI_KERNEL ? FROM_TERMINAL & bit(number) : info->si_pid == child;
    if (!child || !child_has_it) unsent_signals |= bit(number);
    send_signals();
    errno = saved_errno;
}

void start_forwarding(const Launch &launch) {
    unsent_signals = 0;
    interruption = 0;
    ignored_by_caller = launch.ignored_signals;
    struct sigaction action = {};
    action.sa_sigaction = forward_signal;
    action.sa_flags = SA_SIGINFO | SA_RESTART;
    for (int number = 1; number <= LAST_SIGNAL; number++)
        sigaction(number, NOT_FORWARDED & bit(number) ? nullptr : &action, &node_actions[number]);
}

void stop_forwarding() {
    for (int number = 1; number <= LAST_SIGNAL; number++) sigaction(number, &node_actions[number], nullptr);
    child = 0;
}

void restore_signals(const Launch &launch) {
    sigset_t mask;
    sigemptyset(&mask);
    for (int number = 1; number <= LAST_SIGNAL; number++) {
        signal(number, launch.ignored_signals & bit(number) ? SIG_IGN : SIG_DFL);
        if (launch.blocked_signals & bit(number)) sigaddset(&mask, number);
    }
    pthread_sigmask(SIG_SETMASK, &mask, nullptr);
}

// All of Node's own descriptors are close-on-exec, but for the /dev/null that it opens on a closed 0, 1 or 2.
void restore_descriptors(const Launch &launch) {
    for (int fd = 0; fd <= STDERR_FILENO; fd++) fcntl(fd, F_SETFD, FD_CLOEXEC);
    for (int fd : launch.descriptors) fcntl(fd, F_SETFD, 0);
    for (size_t fd = 0; fd < launch.stdio.size(); fd++) {
        dup2(launch.stdio[fd], fd);
        fcntl(fd, F_SETFD, 0);
    }
    rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) || launch.open_file_limit >= limit.rlim_cur) return;
    limit.rlim_cur = launch.open_file_limit;
    setrlimit(RLIMIT_NOFILE, &limit);
}

// Allocates when it is made, so that `execute` need not, and can run after vfork.
class Image {
public:
    explicit Image(const Launch &launch)
        : launch_(launch), argv_(pointers(launch.argv)), environment_(pointers(launch.environment)) {}

    int execute() const {
        if (!launch_.directory.empty() && chdir(launch_.directory.c_str())) return -errno;
        restore_descriptors(launch_);
        restore_signals(launch_);
        execvpe(argv_[0], argv_.data(), environment_.data());
        return -errno;
    }

private:
    static std::vector<char *> pointers(const std::vector<std::string> &strings) {
        std::vector<char *> result(strings.size() + 1);
        for (size_t i = 0; i < strings.size(); i++) result[i] = const_cast<char *>(strings[i].c_str());
        return result;
    }

    const Launch &launch_;
    const std::vector<char *> argv_, environment_;
};

// vfork, because copying Node's page tables takes longer than many of the commands that are timed.
[[gnu::noinline]] pid_t vfork_and_execute(const Image &image, volatile int *error) {
    pid_t pid = vfork();
    if (pid < 0) *error = -errno;
    if (pid != 0) return pid;
    prctl(PR_SET_PDEATHSIG, SIGKILL); // the one signal that cannot be forwarded
    *error = image.execute();
    _exit(127);
}

} // namespace

int replace_process(const Launch &launch) { return Image(launch).execute(); }

pid_t start_child(const Launch &launch) {
    Image image(launch);
    start_forwarding(launch);
    // The child shares our memory, so no handler may run in it.
    sigset_t all, previous;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &previous);
    volatile int error = 0;
    pid_t pid = vfork_and_execute(image, &error);
    if (!error) child = pid;
    pthread_sigmask(SIG_SETMASK, &previous, nullptr);
    if (error) {
        if (pid > 0) waitpid(pid, nullptr, 0);
        stop_forwarding();
        return error;
    }
    send_signals();
    return pid;
}

bool has_child_ended() {
    siginfo_t info = {};
    return child && !waitid(P_PID, child, &info, WEXITED | WNOWAIT | WNOHANG) && info.si_pid;
}

Ending wait_for_child() {
    pid_t pid = child;
    // The child is reaped only after forwarding has stopped: until then its id cannot be another process's.
    siginfo_t info;
    while (waitid(P_PID, pid, &info, WEXITED | WNOWAIT) && errno == EINTR) continue;
    stop_forwarding();
    Ending ending = {0, interruption, {}};
    wait4(pid, &ending.wait_status, 0, &ending.usage);
    return ending;
}

void die_by_signal(int number) {
    prctl(PR_SET_DUMPABLE, 0);
    restore_signals({});
    raise(number);
    _exit(128 + number);
}
