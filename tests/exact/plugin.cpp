// build: -shared -fPIC
// A library whose constructor reads the cycle counter and std::random_device.
#include <x86intrin.h>

#include <cstdio>
#include <random>

// After each rdtsc come bytes that, read as a jump's displacement, point far above the library.
// A jump leads into what follows the first, so it needs the padding. What follows the second moves.
asm(R"(
    .lcomm latest, 4
    .text
near_padding:
    .cfi_startproc
    rdtsc
    movl %eax, %edx
1:  addl %r8d, %edx
    ret
    jmp 1b
    .cfi_endproc
    .fill 8, 1, 0xcc
far_from_padding:
    .cfi_startproc
    .fill 200, 1, 0x90
    rdtsc
    movl %eax, %edx
    xorl %edx, latest(%rip)
    .fill 200, 1, 0x90
    movl latest(%rip), %eax
    ret
    .cfi_endproc
)");
extern "C" [[gnu::visibility("hidden")]] unsigned near_padding(), far_from_padding();

[[gnu::constructor]] static void report() {
    std::printf("%llu %u\n", __rdtsc(), std::random_device()());
    std::printf("%u %u\n", near_padding(), far_from_padding());
}
