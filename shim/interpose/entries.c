// Turns table.h into the functions that the library exports. Each describes its call and goes to the gate.
#include <limits.h>

#include "behind/spooled.h"
#include "interpose/classes.h"

// ---- Describing a call ----

enum role {
    _,
    FD,
    STREAM,
    STANDARD_INPUT, // in place of a stream, for a call that takes none
    DIRECTORY,
    PATH,
    TARGET_FD,
    TARGET_PATH,
    FLAGS,
    FLAGS_WITHOUT_MODE,
    MODE,
    BUFFER,
    SIZE,
    ROOM, // in the buffer, for a fortified call
    OFFSET,
    DISPLACEMENT,
    STAT_VERSION,
    REST,
};

#if defined(__x86_64__)
enum { LAST_STAT_VERSION = 1 };
#else
enum { LAST_STAT_VERSION = 0 };
#endif

// It is inlined with a constant role, which leaves only the assignment. What libc would refuse is never served.
static inline __attribute__((always_inline)) void take(struct invocation *invocation, enum role role, long *argument) {
    struct call *call = call_of(invocation);
    switch (role) {
    case _: break;
    case FD: call->fd = (int)*argument; break;
    case STREAM: call->fd = descriptor_of(invocation->stream = (void *)*argument); break;
    case STANDARD_INPUT: call->fd = descriptor_of(invocation->stream = stdin); break;
    case DIRECTORY: call->fd = (invocation->stream = (void *)*argument) ? dirfd(invocation->stream) : -1; break;
    case PATH: call->must_be_plain |= !(call->path = (char *)*argument); break;
    case TARGET_FD: invocation->target_fd = (int)*argument; break;
    case TARGET_PATH: invocation->target_path = (char *)*argument; break;
    case FLAGS: call->flags = (int)*argument; break;
    case FLAGS_WITHOUT_MODE: call->must_be_plain |= open_needs_mode(call->flags = (int)*argument); break;
    case MODE: call->mode = open_needs_mode(call->flags) ? (unsigned)*argument : 0; break;
    case BUFFER: call->buffer = (void *)*argument; break;
    case SIZE: call->size_bytes = (size_t)*argument; break;
    case ROOM: call->must_be_plain |= call->size_bytes > (size_t)*argument; break;
    case OFFSET: call->offset_bytes = *argument < 0 ? INT64_MIN : *argument; break; // which is not AT_POSITION
    case DISPLACEMENT: call->offset_bytes = *argument; break;
    case STAT_VERSION: call->must_be_plain |= (unsigned)*argument > LAST_STAT_VERSION; break;
    case REST: invocation->rest = argument; break;
    }
}

// ---- Rows ----

#define NONE (-1)
#if defined(__x86_64__)
#define X86(name) SYS_##name
#else
#define X86(name) NONE
#endif

#define UNWRAP(...) __VA_ARGS__
#define FIRST(first, ...) first
#define APPLY(macro, ...) macro(__VA_ARGS__)
#define NAME_OF(spellings) APPLY(FIRST, UNWRAP spellings, )

// The row's own arguments start after the number, in a call of `syscall`.
#define ROW(name, system_call, its_class, its_returns, its_roles, ...)                                                 \
    static long row_##name(struct next *next, long *arguments, long *own_arguments) {                                  \
        const enum role roles[MOST_ARGUMENTS - 1] = {UNWRAP its_roles};                                                \
        struct invocation invocation = {&its_class,                                                                    \
                                        next,                                                                          \
                                        system_call,                                                                   \
                                        RETURNS_##its_returns,                                                         \
                                        .own_arguments_start = own_arguments != arguments,                             \
                                        .arguments = arguments,                                                        \
                                        .target_fd = AT_FDCWD,                                                         \
                                        .seen.call = {.fd = AT_FDCWD, __VA_ARGS__}};                                   \
        _Pragma("GCC unroll 6") for (size_t i = 0; i < COUNT_OF(roles); i++)                                           \
            take(&invocation, roles[i], &own_arguments[i]);                                                            \
        return gate(&invocation);                                                                                      \
    }

// ---- Spellings ----

// libc's thin wrappers do not mind a caller whose stack is out of line, as that of a `_start` written in C is.
#if defined(__x86_64__)
#define FROM_ANY_STACK __attribute__((force_align_arg_pointer))
#else
#define FROM_ANY_STACK
#endif

// The C name is our own, so that libc's headers can neither rename the function nor declare it differently.
#define ENTRY(c_name, name, version, row, is_buffered)                                                                 \
    FROM_ANY_STACK long c_name(long a, long b, long c, long d, long e, long f) {                                       \
        static struct next next;                                                                                       \
        next_of(&next, #name, version);                                                                                \
        if (next.function && (next.is_namesake || (is_buffered))) return next.function(a, b, c, d, e, f);              \
        long arguments[MOST_ARGUMENTS] = {a, b, c, d, e, f};                                                           \
        return row_##row(&next, arguments, arguments);                                                                 \
    }

// A symbol with no version stands in for every version of its name.
#define SPELLING(name, row, is_buffered)                                                                               \
    EXPORT long wrap_##name(long, long, long, long, long, long) __asm__(#name);                                        \
    ENTRY(wrap_##name, name, NEWEST_VERSION, row, is_buffered)

// Each version is in shim/versions.map too. `@@` marks the one that dlsym finds.
#define VERSION(tag, name, suffix, version, row)                                                                       \
    __asm__(".symver wrap_" #tag "_" #name ", " #name suffix);                                                         \
    EXPORT ENTRY(wrap_##tag##_##name, name, version, row, false)

#define CHANGED(since, name, old_row, row)                                                                             \
    VERSION(old, name, "@GLIBC_" FIRST_GLIBC, OLDEST_VERSION, old_row)                                                 \
    VERSION(new, name, "@@GLIBC_" since, NEWEST_VERSION, row)

// A program that asks whether libc has it must not be told so by us, since we could not do the work.
#define ONLY_SINCE(since, name, row) VERSION(new, name, "@GLIBC_" since, NEWEST_VERSION, row)

// glibc 2.34 gave a new version to all that it moved from librt. It came to arm64 after the other changes.
#if defined(__x86_64__)
#define FIRST_GLIBC "2.2.5"
#define CHANGED_ON_X86 CHANGED
#define CHANGED_ON_X86_AND_MOVED(since, name, row)                                                                     \
    CHANGED("2.34", name, row, row) VERSION(unmoved, name, "@GLIBC_" since, NEWEST_VERSION, row)
#else
#define FIRST_GLIBC "2.17"
#define CHANGED_ON_X86(since, name, old_row, row) SPELLING(name, row, false)
#define CHANGED_ON_X86_AND_MOVED(since, name, row) SPELLING(name, row, false)
#endif

// These must be left with no frame of ours in between. The child of vfork would return through it and overwrite it, and
// dlopen searches the paths of the library that it returns to. So their class gives an address, to which this jumps.
#if defined(__x86_64__)
#define CALL_THEN_JUMP(function)                                                                                       \
    "endbr64; push %rdi; push %rsi; push %rdx; call " function "; pop %rdx; pop %rsi; pop %rdi; jmp *%rax"
#else // `hint 34` is `bti c`
#define CALL_THEN_JUMP(function)                                                                                       \
    "hint 34; stp x0, x1, [sp, -32]!; stp x2, x30, [sp, 16]; bl " function "; mov x16, x0;"                            \
    "ldp x2, x30, [sp, 16]; ldp x0, x1, [sp], 32; br x16"
#endif

#define JUMP(name, row, is_buffered)                                                                                   \
    __attribute__((used)) static ENTRY(address_of_##name, name, NEWEST_VERSION, row, is_buffered) __asm__(             \
        ".pushsection .text; .globl " #name "; .type " #name ", %function; .balign 16\n" #name                         \
        ": " CALL_THEN_JUMP("address_of_" #name) "\n.size " #name ", . - " #name "; .popsection");

// Applies a macro to each of up to six names.
#define EACH_1(macro, row, is_buffered, name) macro(name, row, is_buffered)
#define EACH_2(macro, row, is_buffered, name, ...)                                                                     \
    macro(name, row, is_buffered) EACH_1(macro, row, is_buffered, __VA_ARGS__)
#define EACH_3(macro, row, is_buffered, name, ...)                                                                     \
    macro(name, row, is_buffered) EACH_2(macro, row, is_buffered, __VA_ARGS__)
#define EACH_4(macro, row, is_buffered, name, ...)                                                                     \
    macro(name, row, is_buffered) EACH_3(macro, row, is_buffered, __VA_ARGS__)
#define EACH_5(macro, row, is_buffered, name, ...)                                                                     \
    macro(name, row, is_buffered) EACH_4(macro, row, is_buffered, __VA_ARGS__)
#define EACH_6(macro, row, is_buffered, name, ...)                                                                     \
    macro(name, row, is_buffered) EACH_5(macro, row, is_buffered, __VA_ARGS__)
#define SEVENTH(a, b, c, d, e, f, g, ...) g
#define EACH(macro, row, is_buffered, ...)                                                                             \
    SEVENTH(__VA_ARGS__, EACH_6, EACH_5, EACH_4, EACH_3, EACH_2, EACH_1, )(macro, row, is_buffered, __VA_ARGS__)

#define SPELLED(macro, is_buffered, spellings, row, ...)                                                               \
    ROW(row, __VA_ARGS__) EACH(macro, row, is_buffered, UNWRAP spellings)
#define CALL(spellings, ...) SPELLED(SPELLING, false, spellings, NAME_OF(spellings), __VA_ARGS__)
#define BUFFERED(is_buffered, spellings, class, roles)                                                                 \
    SPELLED(SPELLING, is_buffered, spellings, NAME_OF(spellings), NONE, class, OTHER, roles)
#define JUMPS(spellings, class, roles) SPELLED(JUMP, false, spellings, NAME_OF(spellings), NONE, class, OTHER, roles)

#include "interpose/table.h"

// ---- The two that take a seventh argument. For others that place may lie beyond the top of the stack. ----

EXPORT long wrap_clone(long, long, long, long, long, long, long) __asm__("clone");
long wrap_clone(long a, long b, long c, long d, long e, long f, long g) {
    static struct next next;
    long arguments[] = {a, b, c, d, e, f, g};
    return row_clone(next_of(&next, "clone", NEWEST_VERSION), arguments, arguments);
}

#undef ROW
#undef EACH
#undef SPELLING
#undef VERSION
#define ROW(name, system_call, ...)                                                                                    \
    if ((system_call) != NONE && number == (system_call)) return row_##name(&next, arguments, arguments + 1);
#define EACH(...)
#define SPELLING(...)
#define VERSION(...)

// As libseccomp, libcap and libuv make their calls.
EXPORT long wrap_syscall(long, long, long, long, long, long, long) __asm__("syscall");
FROM_ANY_STACK long wrap_syscall(long number, long a, long b, long c, long d, long e, long f) {
    static struct next next;
    long arguments[] = {number, a, b, c, d, e, f};
    next_of(&next, "syscall", NEWEST_VERSION);
#include "interpose/table.h"
    return next.function(number, a, b, c, d, e, f);
}
