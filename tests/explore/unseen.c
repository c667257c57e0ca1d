// Threads that share a flag outside their locks, so that steps which look independent are not.
#include <stdatomic.h>

#include "check.h"

static pthread_mutex_t own[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static atomic_int inside;
static atomic_bool have_met;

// A thread that meets the other takes two more steps.
THREAD(visit) {
    pthread_mutex_t *mutex = &own[(long)arg];
    LOCK(mutex);
    bool meets = ++inside == 2;
    UNLOCK(mutex);
    inside--;
    if (meets) {
        LOCK(mutex);
        have_met = true;
        UNLOCK(mutex);
    }
    return NULL;
}

CASE(may_meet) { run_threads(2, visit); }

CASE(must_not_meet) {
    run_threads(2, visit);
    CHECK(!have_met);
}

// It frees what the other thread may still be about to read.
static int *volatile shared;

THREAD(read_or_free) {
    int *mine = shared;
    LOCK(&own[0]);
    if (arg) {
        shared = NULL;
        free(mine);
    } else if (mine) {
        inside = *mine; // freed
    }
    UNLOCK(&own[0]);
    return NULL;
}

CASE(reads_freed_memory) {
    shared = calloc(1, sizeof *shared);
    run_threads(2, read_or_free);
}
