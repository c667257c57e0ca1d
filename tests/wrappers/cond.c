#include "check.h"

static pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static int tickets, waiting;

THREAD(take_ticket) {
    LOCK(&mutex);
    waiting++;
    while (tickets == 0) OK(arg ? pthread_cond_timedwait(&cond, &mutex, arg)
                                : pthread_cond_wait(&cond, &mutex));
    tickets--;
    UNLOCK(&mutex);
    return NULL;
}

static void start_waiters(pthread_t *threads, int count, struct timespec *deadline) {
    for (int i = 0; i < count; i++) threads[i] = spawn(take_ticket, deadline);
    for (bool all = false; !all; sched_yield()) {
        LOCK(&mutex);
        all = waiting == count;
        UNLOCK(&mutex);
    }
}

static void add_tickets(int count) {
    LOCK(&mutex);
    tickets += count;
    UNLOCK(&mutex);
}

static void signal_waiters(struct timespec *deadline) {
    pthread_t threads[3];
    start_waiters(threads, 3, deadline);
    for (int i = 0; i < 3; i++) {
        add_tickets(1);
        OK(pthread_cond_signal(&cond));
    }
    for (int i = 0; i < 3; i++) join(threads[i]);
    CHECK_EQ(tickets, 0);
}

CASE(signal) { signal_waiters(NULL); }

CASE(signal_before_the_deadline) {
    struct timespec far = in_ms(CLOCK_REALTIME, LONG_MS);
    signal_waiters(&far);
}

CASE(largest_deadline) { signal_waiters(&(struct timespec){INT64_MAX, SECOND - 1}); }

CASE(destroy_right_after_broadcast) {
    pthread_t threads[4];
    start_waiters(threads, 4, NULL);
    add_tickets(4);
    OK(pthread_cond_broadcast(&cond));
    OK(pthread_cond_destroy(&cond));
    memset(&cond, 0xff, sizeof cond);
    for (int i = 0; i < 4; i++) join(threads[i]);
    CHECK_EQ(tickets, 0);
}

static void check_timeouts(clockid_t own_clock) {
    LOCK(&mutex);
    CHECK_EXPIRES(own_clock, pthread_cond_timedwait(&cond, &mutex, &deadline), ETIMEDOUT);
    for (clockid_t clock = CLOCK_REALTIME; clock <= CLOCK_MONOTONIC; clock++)
        CHECK_EXPIRES(clock, pthread_cond_clockwait(&cond, &mutex, clock, &deadline), ETIMEDOUT);
    UNLOCK(&mutex);
}

CASE(realtime_timeouts) { check_timeouts(CLOCK_REALTIME); }

CASE(monotonic_timeouts) {
    pthread_condattr_t attributes;
    OK(pthread_condattr_init(&attributes));
    OK(pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC));
    OK(pthread_cond_init(&cond, &attributes));
    check_timeouts(CLOCK_MONOTONIC);
}

CASE(signal_without_waiters_is_lost) {
    OK(pthread_cond_signal(&cond));
    OK(pthread_cond_broadcast(&cond));
    check_timeouts(CLOCK_REALTIME);
}

CASE(bad_arguments) {
    struct timespec negative = {-1, 0}, invalid = {0, -1};
    CHECK_EQ(pthread_cond_wait(&cond, &mutex), EPERM);
    LOCK(&mutex);
    CHECK_EQ(pthread_cond_timedwait(&cond, &mutex, &negative), ETIMEDOUT);
    CHECK_EQ(pthread_cond_timedwait(&cond, &mutex, &invalid), EINVAL);
    CHECK_EQ(pthread_cond_clockwait(&cond, &mutex, CLOCK_BOOTTIME, &negative), EINVAL);
    UNLOCK(&mutex);
}

CASE(recursive_mutex) {
    mutex = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    signal_waiters(NULL);
}

THREAD(wait_for_given_deadline) {
    LOCK(&mutex);
    CHECK_EQ(pthread_cond_timedwait(&cond, &mutex, arg), ETIMEDOUT);
    UNLOCK(&mutex);
    return NULL;
}

CASE(deadline_from_another_thread) {
    CHECK_EXPIRES(CLOCK_REALTIME, join(spawn(wait_for_given_deadline, &deadline)), 0);
}
