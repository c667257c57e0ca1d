// Each prints how far another thread had counted when a timeout fired. Between making the deadline
// and waiting for it, real time passes and the clock is read again, as in C++'s `wait_for`.
#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static bool stop;
static long count;

static void dawdle(void) {
    for (int i = 0; i < 20; i++) disturb_timing();
}

THREAD(count_on) {
    for (bool done = false; !done; sched_yield()) {
        LOCK(&mutex);
        done = stop;
        if (++count == 10) dawdle(), OK(pthread_cond_signal(&changed));
        UNLOCK(&mutex);
    }
    return NULL;
}

static void wait_until(long nanos) {
    struct timespec deadline = from_ns(nanos);
    while (pthread_cond_clockwait(&changed, &mutex, CLOCK_MONOTONIC, &deadline) == 0)
        now_ns(CLOCK_MONOTONIC);
}

static void count_during(void (*wait)(long now)) {
    LOCK(&mutex);
    pthread_t counter = spawn(count_on, NULL);
    wait(now_ns(CLOCK_MONOTONIC));
    stop = true;
    UNLOCK(&mutex);
    join(counter);
    printf("%ld\n", count);
}

static void wait_again(long now) { wait_until(now + 20345678); }

CASE(woken_in_vain) { count_during(wait_again); }

static void read_first(long now) {
    dawdle();
    now_ns(CLOCK_MONOTONIC);
    wait_until(now + 20 * MS);
}

CASE(reading_in_between) { count_during(read_first); }

static void wait_periodically(long now) {
    for (int period = 1; period <= 40; period++) {
        wait_until(now + period * 500000);
        // Now and then the last reading is a whole number of microseconds from the next deadline.
        for (int tries = 0; tries < 100; tries++)
            if ((now_ns(CLOCK_MONOTONIC) - now) % 1000 == 0) break;
    }
}

CASE(periods) { count_during(wait_periodically); }
