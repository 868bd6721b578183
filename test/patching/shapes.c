// Functions that start in each way that a patch has to deal with. `work` calls those that can be wrapped, and prints
// what they give. With an argument, the program prints how many of them start with a jump instead.
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define FUNCTION(name, body)                                                                                           \
    long name(long);                                                                                                   \
    __asm__(".text\n.p2align 4\n.type " #name ", %function\n" #name ":\n" body "\n.size " #name ", . - " #name)

__attribute__((used)) static long counter = 40;
__attribute__((used)) static long (*pointer)(long);

// clang-format off
#if defined(__x86_64__)

// It gives how far from `caller` it returns to.
FUNCTION(return_distance, "mov (%rsp), %rax; sub caller(%rip), %rax; ret");
__attribute__((used)) static void *caller;

FUNCTION(landing_pad, "endbr64; lea 1(%rdi), %rax; add %rdi, %rax; ret");
FUNCTION(loads_address, "lea counter(%rip), %rax; mov (%rax), %rax; ret");
FUNCTION(stores_constant, "addq $3, counter(%rip); mov counter(%rip), %rax; ret");
FUNCTION(branches_near, "test %rdi, %rdi; jz 1f; mov $7, %eax; ret; 1: mov $9, %eax; ret");
FUNCTION(branches_far, "test %edi, %edi; jnz 1f; mov $2, %eax; ret; .fill 200, 1, 0xcc; 1: mov $3, %eax; ret");
FUNCTION(only_jumps, ".byte 0xe9; .long landing_pad - . - 4");
FUNCTION(calls, "push %rax; call return_distance; pop %rcx; ret");
FUNCTION(calls_through, "push %rax; call *pointer(%rip); pop %rcx; ret");
FUNCTION(leaves_registers, "lea 5(%rdi), %rax; nop; ret");

// It counts on what that leaves alone, and calls it with the stack out of line.
FUNCTION(trusts_registers,
    "mov $1, %esi; mov $2, %edx; mov $4, %ecx; mov $8, %r8d; mov $16, %r9d; mov $32, %r10d; mov $64, %r11d;"
    "movq %r11, %xmm1; movq %r10, %xmm15; call leaves_registers;"
    ".irp r, rdi, rsi, rdx, rcx, r8, r9, r10, r11; lea (%\\r, %rax, 2), %rax; .endr;"
    "movq %xmm1, %rcx; add %rcx, %rax; movq %xmm15, %rcx; add %rcx, %rax; ret");
FUNCTION(trusts_wide_registers,
    "vpcmpeqd %xmm2, %xmm2, %xmm2; vinsertf128 $1, %xmm2, %ymm2, %ymm2; call work_nothing;"
    "vextractf128 $1, %ymm2, %xmm2; vmovq %xmm2, %rax; vzeroupper; ret");
FUNCTION(work_nothing, ".fill 5, 1, 0x90; ret");

FUNCTION(too_short, "xor %eax, %eax; ret");
FUNCTION(loops_at_start, "xor %eax, %eax; 1: inc %rax; dec %rdi; jg 1b; ret");
FUNCTION(cannot_move, "jrcxz 1f; nop; nop; nop; nop; 1: ret");

static void prepare(long (*shape)(long)) { caller = shape, pointer = return_distance; }
static long wide(long number) { return __builtin_cpu_supports("avx") ? trusts_wide_registers(number) : 0; }
static int is_patched(const uint8_t *code) { return code[memcmp(code, "\xf3\x0f\x1e\xfa", 4) ? 0 : 4] == 0xe9; }

#else

FUNCTION(landing_pad, "hint 34; add x0, x0, 1; ret");
FUNCTION(loads_address, "adrp x0, counter; ldr x0, [x0, :lo12:counter]; ret");
FUNCTION(stores_constant, "adr x1, 1f; ldr w0, [x1]; ret; 1: nop");
FUNCTION(branches_near, "cbz x0, 1f; mov x0, 7; ret; 1: mov x0, 9; ret");
FUNCTION(branches_far, "tbnz x0, 0, 1f; mov x0, 2; ret; 1: mov x0, 3; ret");
FUNCTION(only_jumps, "b landing_pad");
// These two sign their return address.
FUNCTION(calls, "hint 25; str x30, [sp, -16]!; bl landing_pad; ldr x30, [sp], 16; hint 29; ret");
FUNCTION(calls_through, "hint 25; str x30, [sp, -16]!; bl calls; ldr x30, [sp], 16; hint 29; ret");
FUNCTION(leaves_registers, "add x0, x0, 5; ret");

FUNCTION(trusts_registers,
    "str x30, [sp, -16]!; .irp n, 1, 7, 8, 9, 12, 15, 18; mov x\\n, \\n; .endr; dup v9.2d, x9; dup v31.2d, x15;"
    "bl leaves_registers; .irp n, 1, 7, 8, 9, 12, 15, 18; add x0, x\\n, x0, lsl 1; .endr;"
    "mov x1, v9.d[1]; add x0, x0, x1; mov x1, v31.d[1]; add x0, x0, x1; ldr x30, [sp], 16; ret");
FUNCTION(work_nothing, "nop; ret");

FUNCTION(too_short, "hint 34");
FUNCTION(loops_at_start, "1: subs x0, x0, 1; b.gt 1b; ret");
FUNCTION(cannot_move, "ldr x0, 1f; ret; 1: nop; nop");

static void prepare(long (*shape)(long)) { (void)shape; }
static long wide(long number) { return work_nothing(number); }
static int is_patched(const uint32_t *code) { return code[*code == 0xd503245f] >> 26 == 5; }

#endif
// clang-format on

static long (*const SHAPES[])(long) = {landing_pad, loads_address, stores_constant, branches_near,   branches_far,
                                       only_jumps,  calls,         calls_through,   leaves_registers};

__attribute__((noipa, noinline)) static void work(int fd) {
    for (size_t i = 0; i < sizeof SHAPES / sizeof *SHAPES; i++) {
        char byte = 0;
        prepare(SHAPES[i]);
        long first = SHAPES[i](0), second = SHAPES[i](1);
        printf("%ld %ld %zd\n", first, second, pread(fd, &byte, 1, (off_t)i));
    }
    printf("%ld\n", trusts_registers(3));
}

int main(int count, char **arguments) {
    int patched = 0;
    for (size_t i = 0; i < sizeof SHAPES / sizeof *SHAPES; i++) patched += is_patched((void *)SHAPES[i]);
    if (count > 1) return printf("%d\n", patched) < 0;
    printf("%ld\n", wide(0));
    work(fileno(fopen(arguments[0], "r")));
}
