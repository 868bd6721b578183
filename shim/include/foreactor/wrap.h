// Wraps a function of any signature, for compiled plugins. Include it once, and compile with
// -fexceptions. A wrapper is three frames deep:
//
//   the trampoline    saves the argument registers, and returns what is saved there at the end
//   around_function   tells the library, also when an exception passes
//   foreactor_invoke  calls the real function with those registers, and saves its results
//
// When the library has no interest in an entry, the trampoline jumps to the real function instead, and leaves no frame.
#pragma once

#include <dlfcn.h>
#include <errno.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "foreactor.h"

// The assembly below knows this layout.
struct saved_registers {
    uint64_t integers[8];   //   0: x86-64 uses six
    uint64_t extra;         //  64: rax, the vector count of a variadic call; or x8, the result's address
    const uint64_t *stack;  //  72
    uint64_t vectors[8][2]; //  80, up to 208
};

struct wrapped_function {
    const char *symbol;
    unsigned graph_id;
    bool pauses;
    bool returns_object;
    void *real;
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

#define ASM_JUMP_THROUGH(pointer) "endbr64\n jmp *" pointer "(%rip)\n"
#define ASM_ENTER "endbr64\n push %rbp\n .cfi_def_cfa_offset 16\n .cfi_offset rbp, -16\n" \
                  "mov %rsp, %rbp\n .cfi_def_cfa_register rbp\n"
#define ASM_LEAVE "leave\n .cfi_def_cfa rsp, 8\n .cfi_restore rbp\n"
#define ASM_LOAD_ARGUMENTS(base) \
    ".irp n, 0, 1, 2, 3, 4, 5, 6, 7\n movups 80 + 16 * \\n(" base "), %xmm\\n\n .endr\n" \
    "mov (" base "), %rdi\n mov 8(" base "), %rsi\n mov 16(" base "), %rdx\n mov 24(" base "), %rcx\n" \
    "mov 32(" base "), %r8\n mov 40(" base "), %r9\n mov 64(" base "), %rax\n"
#define ASM_TRAMPOLINE(descriptor) ASM_ENTER \
    "sub $208, %rsp\n" \
    "mov %rdi, (%rsp)\n mov %rsi, 8(%rsp)\n mov %rdx, 16(%rsp)\n mov %rcx, 24(%rsp)\n" \
    "mov %r8, 32(%rsp)\n mov %r9, 40(%rsp)\n mov %rax, 64(%rsp)\n" \
    "lea 16(%rbp), %rax\n mov %rax, 72(%rsp)\n" \
    ".irp n, 0, 1, 2, 3, 4, 5, 6, 7\n movups %xmm\\n, 80 + 16 * \\n(%rsp)\n .endr\n" \
    "lea " descriptor "(%rip), %rdi\n mov %rsp, %rsi\n call around_function\n" \
    "test %rax, %rax\n jz 1f\n mov %rax, %r11\n" ASM_LOAD_ARGUMENTS("%rsp") ASM_EARLY_EXIT("jmp *%r11\n") \
    "1: mov (%rsp), %rax\n mov 8(%rsp), %rdx\n movups 80(%rsp), %xmm0\n movups 96(%rsp), %xmm1\n" \
    ASM_LEAVE "ret\n"

ASM_FUNCTION("foreactor_invoke", ".hidden foreactor_invoke\n" ASM_ENTER
    "push %rsi\n push %rsi\n sub %rdx, %rsp\n mov %rdi, %r11\n mov %rsi, %r10\n mov 72(%r10), %rax\n jmp 2f\n"
    "1: movups (%rax, %rdx), %xmm0\n movups %xmm0, (%rsp, %rdx)\n 2: sub $16, %rdx\n jae 1b\n"
    ASM_LOAD_ARGUMENTS("%r10")
    "call *%r11\n"
    "mov -8(%rbp), %r10\n mov %rax, (%r10)\n mov %rdx, 8(%r10)\n movups %xmm0, 80(%r10)\n movups %xmm1, 96(%r10)\n"
    ASM_LEAVE "ret\n");

#elif defined(__aarch64__)

enum { REGISTER_ARGUMENTS = 8, RESULT_ADDRESS_ARGUMENTS = 0 };

// `hint 34` is the landing pad for branch target identification, spelled for any assembler.
#define ASM_JUMP_THROUGH(pointer) "hint 34\n adrp x16, " pointer "\n ldr x16, [x16, :lo12:" pointer "]\n br x16\n"
#define ASM_ENTER "hint 34\n stp x29, x30, [sp, -16]!\n .cfi_def_cfa_offset 16\n .cfi_offset x29, -16\n" \
                  ".cfi_offset x30, -8\n mov x29, sp\n .cfi_def_cfa_register x29\n"
#define ASM_LEAVE "mov sp, x29\n ldp x29, x30, [sp], 16\n .cfi_def_cfa sp, 0\n .cfi_restore x29\n .cfi_restore x30\n"
#define ASM_RESULTS(move, base) \
    move " x0, x1, [" base "]\n" move " q0, q1, [" base ", 80]\n" move " q2, q3, [" base ", 112]\n"
#define ASM_ARGUMENTS(move, base) ASM_RESULTS(move, base) \
    move " x2, x3, [" base ", 16]\n" move " x4, x5, [" base ", 32]\n" move " x6, x7, [" base ", 48]\n" \
    move " q4, q5, [" base ", 144]\n" move " q6, q7, [" base ", 176]\n" move " x8, x9, [" base ", 64]\n"
#define ASM_TRAMPOLINE(descriptor) ASM_ENTER \
    "sub sp, sp, 208\n add x9, x29, 16\n" ASM_ARGUMENTS("stp", "sp") \
    "adrp x0, " descriptor "\n add x0, x0, :lo12:" descriptor "\n mov x1, sp\n bl around_function\n" \
    "cbz x0, 1f\n mov x16, x0\n" ASM_ARGUMENTS("ldp", "sp") ASM_EARLY_EXIT("br x16\n") \
    "1:" ASM_RESULTS("ldp", "sp") ASM_LEAVE "ret\n"

ASM_FUNCTION("foreactor_invoke", ".hidden foreactor_invoke\n" ASM_ENTER
    "stp x1, x1, [sp, -16]!\n sub sp, sp, x2\n mov x16, x0\n mov x10, x1\n ldr x9, [x10, 72]\n b 2f\n"
    "1: ldr q0, [x9, x2]\n str q0, [sp, x2]\n 2: subs x2, x2, 16\n b.hs 1b\n"
    ASM_ARGUMENTS("ldp", "x10")
    "blr x16\n ldr x10, [x29, -8]\n"
    ASM_RESULTS("stp", "x10") ASM_LEAVE "ret\n");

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

static void tell_of_entry(const struct wrapped_function *function, const struct saved_registers *saved,
                          size_t stack_bytes) {
    if (function->pauses) {
        foreactor_pause(function->graph_id);
        return;
    }
    uint64_t arguments[MOST_ARGUMENTS] = {0};
    unsigned place = function->returns_object ? RESULT_ADDRESS_ARGUMENTS : 0;
    size_t places = REGISTER_ARGUMENTS + stack_bytes / sizeof(uint64_t);
    for (unsigned i = 0; i < MOST_ARGUMENTS && place < places; i++, place++)
        arguments[i] = place < REGISTER_ARGUMENTS ? saved->integers[place] : saved->stack[place - REGISTER_ARGUMENTS];
    foreactor_enter(function->graph_id, saved, arguments);
}

struct wrapped_entry {
    const struct wrapped_function *function;
    const struct saved_registers *saved;
};

static void tell_of_exit(const struct wrapped_entry *entry) {
    if (entry->function->pauses)
        foreactor_resume(entry->function->graph_id);
    else
        foreactor_leave(entry->function->graph_id, entry->saved);
}

// Gives the real function if that is still to be called, and NULL once it has been.
__attribute__((used)) static void *around_function(struct wrapped_function *function, struct saved_registers *saved) {
    void *real = __atomic_load_n(&function->real, __ATOMIC_RELAXED);
    if (!real) {
        real = dlsym(RTLD_NEXT, function->symbol);
        // A library that was opened with RTLD_LOCAL is not next in line, but it is likely the caller.
        Dl_info caller;
        if (!real && dladdr((void *)saved->stack[-1], &caller))
            real = dlsym(dlopen(caller.dli_fname, RTLD_LAZY | RTLD_NOLOAD), function->symbol);
        __atomic_store_n(&function->real, real, __ATOMIC_RELAXED);
    }
    bool passes = !foreactor_skips || (!function->pauses && foreactor_skips(function->graph_id));
    if (passes && real) return real;

    size_t stack_bytes = stack_bytes_at(saved->stack);
    tell_of_entry(function, saved, stack_bytes);
    __attribute__((cleanup(tell_of_exit), unused)) struct wrapped_entry entry = {function, saved};
    foreactor_invoke(real, saved, stack_bytes);
    return NULL;
}

// In a plugin: defines the dynamic symbol, and a hook by which a relinked program asks for the same wrapper.
#define FOREACTOR_WRAP(name, ...)                                                                                      \
    __attribute__((used)) static struct wrapped_function wrapped_##name = {.symbol = #name, __VA_ARGS__};              \
    ASM_FUNCTION(#name, ".local trampoline_" #name "\ntrampoline_" #name ":\n" ASM_TRAMPOLINE("wrapped_" #name));      \
    __attribute__((visibility("hidden"))) void trampoline_##name(void);                                                \
    __attribute__((visibility("default"))) void *foreactor_hook_##name(void *real) {                                   \
        wrapped_##name.real = real;                                                                                    \
        return (void *)trampoline_##name;                                                                              \
    }

// In a program that is linked with -Wl,--wrap=name: goes through the plugin's wrapper if the plugin is loaded.
#define FOREACTOR_RELINK(name)                                                                                         \
    void __real_##name(void);                                                                                          \
    __attribute__((used)) static void *target_##name = (void *)__real_##name;                                          \
    ASM_FUNCTION("__wrap_" #name, ASM_JUMP_THROUGH("target_" #name));                                                  \
    __attribute__((constructor)) static void hook_##name(void) {                                                       \
        void *(*hook)(void *) = (void *(*)(void *))dlsym(RTLD_DEFAULT, "foreactor_hook_" #name);                       \
        if (hook) target_##name = hook((void *)__real_##name);                                                         \
    }
