#include "check.h"

enum { THREADS = 4, ROUNDS = 10 };
static pthread_barrier_t barrier;
static _Atomic int arrivals, leaders;

static bool leads(void) {
    int result = pthread_barrier_wait(&barrier);
    CHECK(result == 0 || result == PTHREAD_BARRIER_SERIAL_THREAD);
    return result != 0;
}

THREAD(meet) {
    for (int round = 1; round <= ROUNDS; round++) {
        arrivals++;
        leaders += leads();
        CHECK(arrivals >= round * THREADS);
    }
    return NULL;
}

CASE(one_leader_per_round) {
    OK(pthread_barrier_init(&barrier, NULL, THREADS));
    run_threads(THREADS, meet);
    CHECK_EQ(leaders, ROUNDS);
}

CASE(smallest_counts) {
    CHECK_EQ(pthread_barrier_init(&barrier, NULL, 0), EINVAL);
    OK(pthread_barrier_init(&barrier, NULL, 1));
    CHECK(leads());
}

THREAD(destroy_if_leader) {
    if (leads()) {
        OK(pthread_barrier_destroy(&barrier));
        memset(&barrier, 0xff, sizeof barrier);
    }
    return NULL;
}

CASE(destroyed_by_the_leader) {
    OK(pthread_barrier_init(&barrier, NULL, THREADS));
    run_threads(THREADS, destroy_if_leader);
}
