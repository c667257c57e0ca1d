#include <sys/time.h>

#include "check.h"

THREAD(sleep_every_way) {
    struct timespec length = from_ns(SHORT_MS * MS);
    CHECK_LASTS(SHORT_MS, usleep(SHORT_MS * 1000), 0);
    CHECK_LASTS(SHORT_MS, nanosleep(&length, NULL), 0);
    clockid_t clocks[] = {CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_BOOTTIME};
    for (int i = 0; i < COUNT(clocks); i++) {
        CHECK_LASTS(SHORT_MS, clock_nanosleep(clocks[i], 0, &length, NULL), 0);
        CHECK_EXPIRES(clocks[i], clock_nanosleep(clocks[i], TIMER_ABSTIME, &deadline, NULL), 0);
    }
    return NULL;
}

CASE(alone) { sleep_every_way(NULL); }

CASE(several_sleepers) { run_threads(3, sleep_every_way); }

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static bool stop;

THREAD(work_until_stopped) {
    for (bool stopped = false; !stopped;) {
        for (volatile long i = 0; i < (long)arg; i++) {}
        LOCK(&mutex);
        stopped = stop;
        UNLOCK(&mutex);
    }
    return NULL;
}

static void stop_worker(pthread_t worker) {
    LOCK(&mutex);
    stop = true;
    UNLOCK(&mutex);
    join(worker);
}

// Turns this quick run logical time ahead of real time.
CASE(never_early_beside_quick_turns) {
    pthread_t worker = spawn(work_until_stopped, NULL);
    sleep_every_way(NULL);
    stop_worker(worker);
}

// Turns this slow would need minutes to add up to the sleep.
CASE(never_endless_beside_slow_turns) {
    pthread_t worker = spawn(work_until_stopped, (void *)10000000);
    CHECK_LASTS(100, usleep(100000), 0);
    stop_worker(worker);
}

CASE(zero_and_past) {
    struct timespec zero = {0, 0};
    OK(sleep(0));
    OK(usleep(0));
    OK(nanosleep(&zero, NULL));
    OK(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &zero, NULL));
}

CASE(bad_arguments) {
    struct timespec invalid = {0, SECOND}, negative = {-1, 0}, valid = {0, 1};
    CHECK_ERRNO(nanosleep(&invalid, NULL), EINVAL);
    CHECK_ERRNO(nanosleep(&negative, NULL), EINVAL);
    CHECK_EQ(clock_nanosleep(CLOCK_MONOTONIC, 0, &invalid, NULL), EINVAL);
    CHECK_EQ(clock_nanosleep(CLOCK_THREAD_CPUTIME_ID, 0, &valid, NULL), EINVAL);
    CHECK_EQ(clock_nanosleep(12345, 0, &valid, NULL), EINVAL);
    CHECK_ERRNO(clock_gettime(12345, &valid), EINVAL);
}

CASE(clocks_agree) {
    long before = now_ns(CLOCK_REALTIME);
    struct timeval day;
    struct timespec utc;
    OK(gettimeofday(&day, NULL));
    CHECK_EQ(timespec_get(&utc, TIME_UTC), TIME_UTC);
    time_t seconds = time(NULL);
    long after = now_ns(CLOCK_REALTIME);
    CHECK(before / SECOND <= day.tv_sec && day.tv_sec <= utc.tv_sec);
    CHECK(utc.tv_sec <= after / SECOND);
    // time() reads a coarser clock, which may lag.
    CHECK(before / SECOND - 1 <= seconds && seconds <= after / SECOND);
}
