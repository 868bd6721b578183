// Wraps a function of any signature, for compiled plugins. Include it once, and compile with
// -fexceptions. A wrapper is three frames deep:
//
//   the trampoline    saves the registers, and returns what is saved there at the end
//   around_function   tells the library, also when an exception passes
//   foreactor_invoke  calls the real function with those registers, and saves them again
//
// When the library has no interest in an entry, the trampoline jumps to the real function instead, and leaves no frame.
//
// A compiler that sees both sides of a call keeps values in any register that the function leaves alone, and need not
// align the stack. So a wrapper keeps every register, but for arm64's x16, x17 and the scalable part of its vectors.
#pragma once

#include <dlfcn.h>
#include <errno.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "foreactor.h"

#if defined(__x86_64__)
enum { SAVED_VECTORS = 16 };
#else
enum { SAVED_VECTORS = 32 };
#endif

// The assembly below knows both layouts.
struct saved_registers {
    uint64_t integers[19];              //   0: the arguments first; x86-64 uses nine
    const uint64_t *stack;              // 152
    uint64_t vectors[SAVED_VECTORS][2]; // 160, up to 416 or 672
};

struct wrapped_function {
    void *real;
    const char *symbol;
    unsigned graph_id;
    bool pauses;
    bool returns_object;
};

// Passes on a copy of `stack_bytes` of the caller's stack, a multiple of 16.
__attribute__((visibility("hidden"))) void foreactor_invoke(void *function, struct saved_registers *,
                                                            size_t stack_bytes);

#define ASM_FUNCTION(name, body)                                                                                       \
    __asm__(".pushsection .text\n.p2align 4\n.globl " name "\n.type " name ", %function\n" name                        \
            ":\n.cfi_startproc\n" body ".cfi_endproc\n.size " name ", . - " name "\n.popsection\n")
// An exit that is followed by more code, in which the frame still stands.
#define ASM_EARLY_EXIT(jump) ".cfi_remember_state\n" ASM_LEAVE jump ".cfi_restore_state\n"

// clang-format off
#if defined(__x86_64__)

enum { REGISTER_ARGUMENTS = 6, RESULT_ADDRESS_ARGUMENTS = 1 };

#define ASM_JUMP(target) "endbr64\n jmp " target "\n"
#define ASM_JUMP_THROUGH(pointer) "endbr64\n jmp *" pointer "(%rip)\n"
#define ASM_ENTER "endbr64\n push %rbp\n .cfi_def_cfa_offset 16\n .cfi_offset rbp, -16\n" \
                  "mov %rsp, %rbp\n .cfi_def_cfa_register rbp\n"
#define ASM_LEAVE "leave\n .cfi_def_cfa rsp, 8\n .cfi_restore rbp\n"
#define ASM_EACH_REGISTER(move_integer, move_vector) \
    ".set .Lat, 0\n .irp r, rdi, rsi, rdx, rcx, r8, r9, rax, r10, r11\n" move_integer "\n .set .Lat, .Lat + 8\n .endr\n" \
    ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n" move_vector "\n .endr\n"
#define ASM_SAVE(base) ASM_EACH_REGISTER("mov %\\r, .Lat(" base ")", "movups %xmm\\n, 160 + 16 * \\n(" base ")")
#define ASM_LOAD(base) ASM_EACH_REGISTER("mov .Lat(" base "), %\\r", "movups 160 + 16 * \\n(" base "), %xmm\\n")
#define ASM_TRAMPOLINE(descriptor) ASM_ENTER \
    "sub $416, %rsp\n and $-16, %rsp\n" ASM_SAVE("%rsp") "lea 16(%rbp), %rax\n mov %rax, 152(%rsp)\n" \
    "lea " descriptor "(%rip), %rdi\n mov %rsp, %rsi\n call around_function\n" \
    "test %al, %al\n" ASM_LOAD("%rsp") "jz 1f\n" ASM_EARLY_EXIT("jmp *" descriptor "(%rip)\n") \
    "1:" ASM_LEAVE "ret\n"

ASM_FUNCTION("foreactor_invoke", ".hidden foreactor_invoke\n" ASM_ENTER
    "push %rbx\n .cfi_offset rbx, -24\n push %rdi\n sub %rdx, %rsp\n mov %rsi, %rbx\n mov 152(%rbx), %rax\n jmp 2f\n"
    "1: movups (%rax, %rdx), %xmm0\n movups %xmm0, (%rsp, %rdx)\n 2: sub $16, %rdx\n jae 1b\n"
    ASM_LOAD("%rbx") "call *-16(%rbp)\n" ASM_SAVE("%rbx")
    "mov -8(%rbp), %rbx\n .cfi_restore rbx\n" ASM_LEAVE "ret\n");

// libc's string functions use the parts of the vector registers that came after SSE. Our own code does not.
struct wide_registers {
    _Alignas(64) char legacy[512];
    uint64_t header[8];
    char parts[2112];
};

enum { AVX_AND_AVX512_PARTS = 0xe4 };

static inline void save_wide_registers(struct wide_registers *wide) {
    if (!__builtin_cpu_supports("avx")) return;
    __builtin_memset(wide->header, 0, sizeof wide->header);
    __asm__ volatile("xsave64 %0" : "+m"(*wide) : "a"(AVX_AND_AVX512_PARTS), "d"(0) : "memory");
}

static inline void load_wide_registers(const struct wide_registers *wide) {
    if (!__builtin_cpu_supports("avx")) return;
    __asm__ volatile("xrstor64 %0" : : "m"(*wide), "a"(AVX_AND_AVX512_PARTS), "d"(0) : "memory");
}

#define KEEP_WIDE_REGISTERS \
    __attribute__((cleanup(load_wide_registers))) struct wide_registers wide; save_wide_registers(&wide)

#elif defined(__aarch64__)

enum { REGISTER_ARGUMENTS = 8, RESULT_ADDRESS_ARGUMENTS = 0 };

// `hint 34` is the landing pad for branch target identification, spelled for any assembler.
#define ASM_JUMP(target) "hint 34\n b " target "\n"
#define ASM_JUMP_THROUGH(pointer) "hint 34\n adrp x16, " pointer "\n ldr x16, [x16, :lo12:" pointer "]\n br x16\n"
#define ASM_ENTER "hint 34\n stp x29, x30, [sp, -16]!\n .cfi_def_cfa_offset 16\n .cfi_offset x29, -16\n" \
                  ".cfi_offset x30, -8\n mov x29, sp\n .cfi_def_cfa_register x29\n"
#define ASM_LEAVE "mov sp, x29\n ldp x29, x30, [sp], 16\n .cfi_def_cfa sp, 0\n .cfi_restore x29\n .cfi_restore x30\n"
#define ASM_EACH_REGISTER(move, base) \
    ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,18\n" move " x\\n, [" base ", 8 * \\n]\n .endr\n" \
    ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n" \
    move " q\\n, [" base ", 160 + 16 * \\n]\n .endr\n"
#define ASM_SAVE(base) ASM_EACH_REGISTER("str", base)
#define ASM_LOAD(base) ASM_EACH_REGISTER("ldr", base)
#define ASM_TRAMPOLINE(descriptor) ASM_ENTER \
    "sub sp, sp, 672\n" ASM_SAVE("sp") "add x9, x29, 16\n str x9, [sp, 152]\n" \
    "adrp x0, " descriptor "\n add x0, x0, :lo12:" descriptor "\n mov x1, sp\n bl around_function\n" \
    "mov x17, x0\n" ASM_LOAD("sp") "tbz x17, 0, 1f\n" \
    "adrp x16, " descriptor "\n ldr x16, [x16, :lo12:" descriptor "]\n" ASM_EARLY_EXIT("br x16\n") \
    "1:" ASM_LEAVE "ret\n"

ASM_FUNCTION("foreactor_invoke", ".hidden foreactor_invoke\n" ASM_ENTER
    "stp x1, x1, [sp, -16]!\n sub sp, sp, x2\n mov x16, x0\n mov x17, x1\n ldr x9, [x17, 152]\n b 2f\n"
    "1: ldr q0, [x9, x2]\n str q0, [sp, x2]\n 2: subs x2, x2, 16\n b.hs 1b\n"
    ASM_LOAD("x17") "blr x16\n ldr x17, [x29, -8]\n" ASM_SAVE("x17") ASM_LEAVE "ret\n");

#define KEEP_WIDE_REGISTERS (void)0

#else
#error "Functions can be wrapped on x86-64 and arm64 only"
#endif
// clang-format on

enum { MOST_ARGUMENTS = 16, MOST_STACK_BYTES = 1024, SMALLEST_PAGE_BYTES = 4096 };

// The kernel reads the mask before it refuses the request, so nothing changes.
static bool is_readable(uintptr_t address) {
    int saved_errno = errno;
    bool readable = syscall(SYS_rt_sigprocmask, -1, address, NULL, sizeof(uint64_t)) == 0 || errno != EFAULT;
    errno = saved_errno;
    return readable;
}

// How much of the caller's stack may hold arguments. A coroutine's stack can end right above its first frame.
static size_t stack_bytes_at(const uint64_t *stack) {
    size_t left_in_page = -(uintptr_t)stack % SMALLEST_PAGE_BYTES;
    bool goes_on = left_in_page >= MOST_STACK_BYTES || is_readable((uintptr_t)stack + left_in_page);
    return goes_on ? MOST_STACK_BYTES : left_in_page;
}

// Returns how much of the stack to pass on. Neither this nor the next is inlined, so that recursion takes less stack.
__attribute__((noinline)) static size_t tell_of_entry(const struct wrapped_function *function,
                                                      const struct saved_registers *saved) {
    KEEP_WIDE_REGISTERS;
    size_t stack_bytes = stack_bytes_at(saved->stack);
    if (function->pauses) {
        foreactor_pause(function->graph_id);
        return stack_bytes;
    }
    uint64_t arguments[MOST_ARGUMENTS] = {0};
    unsigned place = function->returns_object ? RESULT_ADDRESS_ARGUMENTS : 0;
    size_t places = REGISTER_ARGUMENTS + stack_bytes / sizeof(uint64_t);
    for (unsigned i = 0; i < MOST_ARGUMENTS && place < places; i++, place++)
        arguments[i] = place < REGISTER_ARGUMENTS ? saved->integers[place] : saved->stack[place - REGISTER_ARGUMENTS];
    foreactor_enter(function->graph_id, saved, arguments);
    return stack_bytes;
}

struct wrapped_entry {
    const struct wrapped_function *function;
    const struct saved_registers *saved;
};

__attribute__((noinline)) static void tell_of_exit(const struct wrapped_entry *entry) {
    KEEP_WIDE_REGISTERS;
    if (entry->function->pauses)
        foreactor_resume(entry->function->graph_id);
    else
        foreactor_leave(entry->function->graph_id, entry->saved);
}

static void *find_real(struct wrapped_function *function, const struct saved_registers *saved) {
    void *real = dlsym(RTLD_NEXT, function->symbol);
    // A library that was opened with RTLD_LOCAL is not next in line, but it is likely the caller.
    Dl_info caller;
    if (!real && dladdr((void *)saved->stack[-1], &caller))
        real = dlsym(dlopen(caller.dli_fname, RTLD_LAZY | RTLD_NOLOAD), function->symbol);
    __atomic_store_n(&function->real, real, __ATOMIC_RELAXED);
    return real;
}

// Whether the real function is still to be called.
__attribute__((used)) static bool around_function(struct wrapped_function *function, struct saved_registers *saved) {
    void *real = __atomic_load_n(&function->real, __ATOMIC_RELAXED);
    if (!real) real = find_real(function, saved);
    if (!foreactor_skips || (!function->pauses && foreactor_skips(function->graph_id))) return true;

    size_t stack_bytes = tell_of_entry(function, saved);
    __attribute__((cleanup(tell_of_exit), unused)) struct wrapped_entry entry = {function, saved};
    foreactor_invoke(real, saved, stack_bytes);
    return false;
}

// In a plugin: defines the wrapper, and a hook by which a relinked program asks for it.
#define FOREACTOR_WRAPPER(name, ...)                                                                                   \
    __attribute__((used)) static struct wrapped_function wrapped_##name = {.symbol = #name, __VA_ARGS__};              \
    ASM_FUNCTION("trampoline_" #name, ".hidden trampoline_" #name "\n" ASM_TRAMPOLINE("wrapped_" #name));              \
    __attribute__((visibility("hidden"))) void trampoline_##name(void);                                                \
    __attribute__((visibility("default"))) void *foreactor_hook_##name(void *real) {                                   \
        wrapped_##name.real = real;                                                                                    \
        return (void *)trampoline_##name;                                                                              \
    }

// Also defines the dynamic symbol, so that the loader leads calls to that wrapper.
#define FOREACTOR_INTERPOSE(name) ASM_FUNCTION(#name, ASM_JUMP("trampoline_" #name))

// In a program that is linked with -Wl,--wrap=name: goes through the plugin's wrapper if the plugin is loaded.
#define FOREACTOR_RELINK(name)                                                                                         \
    void __real_##name(void);                                                                                          \
    __attribute__((used)) static void *target_##name = (void *)__real_##name;                                          \
    ASM_FUNCTION("__wrap_" #name, ASM_JUMP_THROUGH("target_" #name));                                                  \
    __attribute__((constructor)) static void hook_##name(void) {                                                       \
        void *(*hook)(void *) = (void *(*)(void *))dlsym(RTLD_DEFAULT, "foreactor_hook_" #name);                       \
        if (hook) target_##name = hook((void *)__real_##name);                                                         \
    }
