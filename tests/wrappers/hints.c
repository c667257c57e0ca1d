#include <parrot.h>

#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int counter;
static void *key;

static void add(void) {
    LOCK(&mutex);
    counter++;
    UNLOCK(&mutex);
}

THREAD(line_up) {
    for (int i = 0; i < 10; i++) {
        soba_wait(key);
        add();
    }
    return NULL;
}

static void check_lining_up(int group_size, int threads, int timeout) {
    soba_init(group_size, key, timeout);
    run_threads(threads, line_up);
    CHECK_EQ(counter, 10 * threads);
}

CASE(anonymous_soft_barrier) { check_lining_up(3, 3, 0); }

CASE(keyed_soft_barrier) {
    key = &counter;
    check_lining_up(2, 4, 100);
}

CASE(soft_barrier_that_never_fills) { check_lining_up(8, 2, 20); }

THREAD(add_in_section) {
    for (int i = 0; i < 200; i++) {
        pcs_enter();
        add();
        pcs_exit();
    }
    return NULL;
}

CASE(critical_section) {
    run_threads(3, add_in_section);
    CHECK_EQ(counter, 600);
}

static int wait_from_base(const struct timespec *deadline) {
    static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
    struct timespec base = from_ns(now_ns(CLOCK_REALTIME));
    set_base_time(&base);
    return pthread_cond_timedwait(&cond, &mutex, deadline);
}

CASE(base_time) {
    LOCK(&mutex);
    CHECK_EXPIRES(CLOCK_REALTIME, wait_from_base(&deadline), ETIMEDOUT);
}
