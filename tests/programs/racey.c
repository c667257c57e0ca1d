// After Hill and Xu's racey: threads mix a shared table, so that almost any change in the order
// of their accesses changes the signature.
#include "check.h"

#define THREADS 4
#define STEPS 200

static volatile uint64_t table[64];
static pthread_mutex_t locks[COUNT(table)];
static bool locking;

static uint64_t mix(uint64_t first, uint64_t second) {
    uint64_t product = (first ^ second) * 0x9e3779b97f4a7c15u + second + 1;
    return product ^ product >> 29;
}

static uint64_t exchange(int index, uint64_t value) {
    if (locking) LOCK(&locks[index]);
    value = table[index] = mix(table[index], value);
    if (locking) UNLOCK(&locks[index]);
    return value;
}

THREAD(stir) {
    uint64_t own = (uint64_t)arg;
    for (int step = 0; step < STEPS; step++) {
        if (step % 50 == 0) disturb_timing();
        // Gives serial mode somewhere to switch threads even with no locks.
        if (step % 20 == 0) sched_yield();
        own = exchange(own % COUNT(table), own);
    }
    return NULL;
}

static void print_signature(void) {
    run_threads(THREADS, stir);
    uint64_t signature = 0;
    for (int i = 0; i < COUNT(table); i++) signature = mix(signature, table[i]);
    printf("%016lx\n", signature);
}

CASE(locked) {
    locking = true;
    for (int i = 0; i < COUNT(locks); i++) OK(pthread_mutex_init(&locks[i], NULL));
    print_signature();
}

CASE(unlocked) { print_signature(); }
