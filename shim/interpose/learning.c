// Calls that only `--learn` needs to hear of.
#include "interpose/interpose.h"

// These run no destructors, and some shells end in no other way.
FORWARDER(_exit, learn_before_leaving(), )
FORWARDER(_Exit, learn_before_leaving(), )

__attribute__((used)) static void *before_dlopen(void) {
    static struct next next;
    learn_before_dlopen();
    return next_of(&next, "dlopen")->function;
}

// dlopen searches the paths of the library that it returns to, so this wrapper must be gone by then.
__asm__(".pushsection .text\n"
        ".globl dlopen\n"
        ".type dlopen, %function\n"
        ".balign 16\n"
        "dlopen:\n"
#if defined(__x86_64__)
        "endbr64; push %rdi; push %rsi; push %rax; call before_dlopen; pop %rcx; pop %rsi; pop %rdi; jmp *%rax\n"
#else
        "hint 34; stp x0, x1, [sp, -32]!; str x30, [sp, 16]; bl before_dlopen; mov x16, x0\n"
        "ldr x30, [sp, 16]; ldp x0, x1, [sp], 32; br x16\n"
#endif
        ".size dlopen, . - dlopen\n"
        ".popsection");
