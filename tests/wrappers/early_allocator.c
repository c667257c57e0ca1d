// An allocator that reads the clock as it frees, as AddressSanitizer's does.
#include <dlfcn.h>

#include "check.h"

void __libc_free(void *);

void free(void *block) {
    static _Thread_local void *volatile being_freed;
    if (block == NULL) return;
    if (block == being_freed) __builtin_trap();
    being_freed = block;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    being_freed = NULL;
    __libc_free(block);
}

// The next lookup frees the message, and Parrot's first one is the next.
static void leave_an_error(void) { CHECK(dlsym(RTLD_DEFAULT, "no_such_function") == NULL); }

__attribute__((section(".preinit_array"), used)) static void (*const first)(void) = leave_an_error;

THREAD(do_nothing) { return NULL; }

CASE(frees_an_error_message_once) { join(spawn(do_nothing, NULL)); }
