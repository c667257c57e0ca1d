// Also run on allocators that take locks of their own.
#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static char *passed_on;

THREAD(swap_blocks) {
    for (int i = 0; i < 100; i++) {
        char *block = malloc(16 << i % 18);
        strcpy(block, "intact");
        LOCK(&mutex);
        char *previous = passed_on;
        passed_on = block;
        UNLOCK(&mutex);
        if (previous) OK(strcmp(previous, "intact"));
        free(previous);
    }
    return NULL;
}

static void swap_in_threads(void) { run_threads(4, swap_blocks); }

CASE(freed_by_other_threads) {
    for (int round = 0; round < 3; round++) swap_in_threads();
}

CASE(across_fork) {
    swap_in_threads();
    OK(exit_code(fork_to(swap_in_threads)));
    swap_in_threads();
}
