/** The functions of libc that need no row in shim/interpose/table.h, by reason. A plain name stands for its spellings. */
export const UNCLASSED = {
  'seen by another route: the handlers for fork, or a destructor': 'fork daemon exit',
  'the library itself starts its bare threads with it': '__clone',
  "internal to libc's own stdio, or gone from its headers":
    '_IO_getline _IO_vfscanf _IO_fsetpos _IO_fsetpos64 __sigpause getw',
  'they write through a stream, and no file that has one is served': `
    fflush fcloseall printf vprintf putchar puts putw perror psignal
    psiginfo syslog`,
  'they touch only memory': `
    feof ferror clearerr fileno ftell ftello fgetpos ungetc flockfile ftrylockfile funlockfile setbuf setbuffer setvbuf
    setlinebuf fmemopen fopencookie open_memstream sprintf vsprintf snprintf vsnprintf asprintf vasprintf obstack_printf
    obstack_vprintf sscanf vsscanf swab getopt alphasort versionsort dirfd glob_pattern_p globfree fts_set aio_init
    aio_error aio_return aio_cancel sched_cpualloc sched_cpucount sched_cpufree
    posix_spawn_file_actions_init posix_spawn_file_actions_destroy posix_spawn_file_actions_addclose
    posix_spawn_file_actions_addclosefrom_np posix_spawn_file_actions_adddup2
    posix_spawn_file_actions_addchdir_np posix_spawn_file_actions_addfchdir_np posix_spawn_file_actions_addtcsetpgrp_np
    posix_spawnattr_init posix_spawnattr_destroy posix_spawnattr_getflags posix_spawnattr_setflags
    posix_spawnattr_getpgroup posix_spawnattr_setpgroup posix_spawnattr_getschedparam posix_spawnattr_setschedparam
    posix_spawnattr_getschedpolicy posix_spawnattr_setschedpolicy posix_spawnattr_getsigdefault
    posix_spawnattr_setsigdefault posix_spawnattr_getsigmask posix_spawnattr_setsigmask posix_spawnattr_getcgroup_np
    posix_spawnattr_setcgroup_np`,
  "a served result is checked along the program's own path, from wherever that now starts": 'fchdir',
  'they ask the kernel about a file, and nothing of that is served': `
    ustat getcwd getwd get_current_dir_name isatty
    ttyname ttyname_r fts_close tmpnam tmpnam_r tempnam aio_read aio_suspend quotactl`,
  "they change no file's contents, or its times show that they have": `
    aio_fsync posix_fadvise readahead umask`,
  'they make or use a descriptor that is no file': `
    pipe pipe2 socket socketpair listen shutdown getsockname getpeername getsockopt setsockopt sendto
    epoll_create epoll_create1 epoll_ctl eventfd eventfd_write signalfd timerfd_create timerfd_gettime timerfd_settime
    inotify_init inotify_init1 inotify_rm_watch fanotify_init memfd_create pidfd_open
    pidfd_getfd pidfd_send_signal mq_open mq_close mq_unlink mq_getattr mq_setattr mq_notify mq_send mq_timedsend msgget
    msgctl msgsnd semget semctl shm_open shm_unlink getpmsg putpmsg`,
  'they prepare a mount, which nobody can reach before move_mount': 'fsopen fspick fsconfig fsmount open_tree',
  "they manage memory, and the program's is reached only through the kernel": `
    brk sbrk madvise posix_madvise process_madvise process_mrelease mincore mlock mlock2 munlock munlockall mprotect
    pkey_alloc pkey_free pkey_get pkey_set pkey_mprotect remap_file_pages shmget shmat shmdt shmctl process_vm_readv
    process_vm_writev`,
  'they concern signals, timers or scheduling, and helpers block every signal': `
    kill killpg tgkill raise gsignal ssignal signal sysv_signal sigaction sigaltstack sigstack sigreturn sigqueue sigprocmask
    sigpending sigblock sigsetmask siggetmask sighold sigrelse sigignore sigset siginterrupt sigaddset sigdelset
    sigismember sigemptyset sigfillset sigandset sigorset sigisemptyset current_sigrtmin current_sigrtmax pthread_kill
    pthread_sigmask pthread_sigqueue alarm ualarm getitimer setitimer timer_create timer_delete timer_getoverrun
    timer_gettime timer_settime profil nice getpriority setpriority getcpu sched_getcpu sched_yield sched_getaffinity
    sched_setaffinity sched_getparam sched_setparam sched_getscheduler sched_setscheduler sched_get_priority_min
    sched_get_priority_max sched_rr_get_interval`,
  'they ask about the process, its user or the machine': `
    getpid getppid gettid getpgid getpgrp getsid getuid geteuid getresuid getgid getegid getresgid getgroups group_member
    capget getrlimit getrusage getdtablesize getpagesize getlogin getlogin_r cuserid ctermid ttyslot tcgetpgrp getpass
    getusershell setusershell endusershell gethostid gethostname getdomainname uname sysinfo sysconf confstr getrandom
    getentropy time times gettimeofday clock_gettime clock_getres`,
  'they change the process or the machine in a way that no file call depends on': `
    setpgid setpgrp setsid tcsetpgrp setlogin personality arch_prctl modify_ldt ptrace ioperm iopl vhangup revoke
    sethostid sethostname setdomainname settimeofday clock_settime clock_adjtime adjtimex swapoff reboot
    init_module delete_module create_module query_module get_kernel_syms nfsservctl uselib`,
};
