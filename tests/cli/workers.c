// usage: workers ROUNDS MICROSECONDS [plain|soft|lonely|pcs|killed [NAME]]
// Two threads take a lock a few times and then compute, which round-robin serializes.
#include <parrot.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "compute.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const char *variant = "plain";
static long rounds, microseconds, order;

static int is(const char *name) { return strcmp(variant, name) == 0; }

static void *work(void *name) {
    pthread_setname_np(pthread_self(), name);
    for (long round = 0; round < rounds; round++) {
        if (is("pcs")) pcs_enter();
        pthread_mutex_lock(&lock); // takes the lock
        order = (order * 31 + *(char *)name) % 1000003;
        pthread_mutex_unlock(&lock);
        if (is("pcs")) pcs_exit();
        if (*(char *)name == 'l') sched_yield();
        if (is("soft") || is("lonely")) soba_wait(NULL); // gathers
        if (microseconds) compute(microseconds);
    }
    return NULL;
}

int main(int argc, char **argv) {
    rounds = atol(argv[1]);
    microseconds = atol(argv[2]);
    if (argc > 3) variant = argv[3];
    if (is("soft") || is("lonely")) soba_init(is("soft") ? 2 : 3, NULL, 0);
    pthread_t left, right;
    pthread_create(&left, NULL, work, "left");
    pthread_create(&right, NULL, work, argc > 4 ? argv[4] : "right");
    pthread_join(left, NULL);
    pthread_join(right, NULL);
    if (is("killed")) raise(SIGKILL);
    printf("%ld\n", is("pcs") ? 0 : order);
}
