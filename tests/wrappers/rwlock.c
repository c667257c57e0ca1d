#include "check.h"

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static int first, second;

THREAD(read_beside_others) {
    OK(pthread_rwlock_rdlock(&lock));
    OK(pthread_rwlock_tryrdlock(&lock));
    CHECK_EQ(pthread_rwlock_trywrlock(&lock), EBUSY);
    OK(pthread_rwlock_unlock(&lock));
    OK(pthread_rwlock_unlock(&lock));
    return NULL;
}

CASE(readers_share) {
    OK(pthread_rwlock_rdlock(&lock));
    run_threads(3, read_beside_others);
    OK(pthread_rwlock_unlock(&lock));
    OK(pthread_rwlock_trywrlock(&lock));
}

THREAD(write_pair) {
    OK(pthread_rwlock_wrlock(&lock));
    first++;
    sched_yield();
    second++;
    OK(pthread_rwlock_unlock(&lock));
    return NULL;
}

THREAD(read_and_write) {
    for (int i = 0; i < 10; i++) {
        write_pair(NULL);
        OK(pthread_rwlock_rdlock(&lock));
        CHECK_EQ(first, second);
        OK(pthread_rwlock_unlock(&lock));
    }
    return NULL;
}

CASE(writers_exclude) {
    OK(pthread_rwlock_init(&lock, NULL));
    run_threads(4, read_and_write);
    CHECK_EQ(second, 40);
    OK(pthread_rwlock_destroy(&lock));
}

CASE(writer_relocks) {
    OK(pthread_rwlock_wrlock(&lock));
    CHECK_EQ(pthread_rwlock_wrlock(&lock), EDEADLK);
    CHECK_EQ(pthread_rwlock_rdlock(&lock), EDEADLK);
    CHECK_EQ(pthread_rwlock_tryrdlock(&lock), EBUSY);
    CHECK_EQ(pthread_rwlock_trywrlock(&lock), EBUSY);
}

CASE(reader_passes_a_waiting_writer) {
    OK(pthread_rwlock_rdlock(&lock));
    pthread_t writer = spawn(write_pair, NULL);
    let_others_block();
    read_beside_others(NULL);
    CHECK_EQ(first, 0);
    OK(pthread_rwlock_unlock(&lock));
    join(writer);
}

THREAD(read_until_refused) {
    int error;
    while ((error = pthread_rwlock_tryrdlock(&lock)) == 0) {
        OK(pthread_rwlock_unlock(&lock));
        sleep_ms(1);
    }
    return (void *)(long)error;
}

CASE(preferred_writer_blocks_readers) {
    lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    OK(pthread_rwlock_rdlock(&lock));
    pthread_t writer = spawn(write_pair, NULL);
    CHECK_EQ(join(spawn(read_until_refused, NULL)), EBUSY);
    OK(pthread_rwlock_unlock(&lock));
    join(writer);
}

THREAD(time_out) {
    CHECK_EXPIRES(CLOCK_REALTIME, pthread_rwlock_timedrdlock(&lock, &deadline), ETIMEDOUT);
    CHECK_EXPIRES(CLOCK_REALTIME, pthread_rwlock_timedwrlock(&lock, &deadline), ETIMEDOUT);
    clockid_t clock = CLOCK_MONOTONIC;
    CHECK_EXPIRES(clock, pthread_rwlock_clockrdlock(&lock, clock, &deadline), ETIMEDOUT);
    CHECK_EXPIRES(clock, pthread_rwlock_clockwrlock(&lock, clock, &deadline), ETIMEDOUT);
    struct timespec invalid = {0, SECOND};
    CHECK_EQ(pthread_rwlock_timedrdlock(&lock, &invalid), EINVAL);
    CHECK_EQ(pthread_rwlock_timedwrlock(&lock, &invalid), EINVAL);
    return NULL;
}

CASE(timed_locks) {
    struct timespec far = in_ms(CLOCK_REALTIME, LONG_MS);
    OK(pthread_rwlock_timedwrlock(&lock, &far));
    join(spawn(time_out, NULL));
    OK(pthread_rwlock_unlock(&lock));
    OK(pthread_rwlock_timedrdlock(&lock, &far));
}
