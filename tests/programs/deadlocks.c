// Programs that deadlock on every run, and some that only look as if they might.
#include "check.h"

static pthread_mutex_t left = PTHREAD_MUTEX_INITIALIZER, right = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_barrier_t both_hold;

static pthread_t start(void *(*routine)(void *)) {
    OK(pthread_barrier_init(&both_hold, NULL, 2));
    return spawn(routine, NULL);
}

THREAD(right_then_left) {
    LOCK(&right); // other holds right
    pthread_barrier_wait(&both_hold);
    LOCK(&left); // other wants left
    UNLOCK(&left);
    UNLOCK(&right);
    return NULL;
}

CASE(two_mutexes) {
    start(right_then_left);
    LOCK(&left); // main holds left
    pthread_barrier_wait(&both_hold);
    LOCK(&right); // main wants right
}

THREAD(keep_busy) {
    for (;;) usleep(1000);
    return NULL;
}

CASE(beside_a_live_thread) {
    spawn(keep_busy, NULL);
    case_two_mutexes();
}

CASE(join_under_lock) {
    pthread_t other = start(right_then_left);
    LOCK(&left); // joiner holds left
    pthread_barrier_wait(&both_hold);
    OK(pthread_join(other, NULL)); // main joins
}

THREAD(write_then_lock) {
    OK(pthread_rwlock_wrlock(&table)); // other holds table
    pthread_barrier_wait(&both_hold);
    LOCK(&left); // writer wants left
    return NULL;
}

CASE(rwlock_and_mutex) {
    start(write_then_lock);
    LOCK(&left); // reader holds left
    pthread_barrier_wait(&both_hold);
    OK(pthread_rwlock_rdlock(&table)); // main wants table
}

THREAD(lock_twice) {
    LOCK(&left); // first lock
    LOCK(&left); // second lock
    return NULL;
}

CASE(relock) { join(spawn(lock_twice, NULL)); }

CASE(relock_with_one_thread) { lock_twice(NULL); }

CASE(cycle_broken_by_a_timeout) {
    pthread_t other = start(right_then_left);
    LOCK(&left);
    pthread_barrier_wait(&both_hold);
    CHECK_EXPIRES(CLOCK_REALTIME, pthread_mutex_timedlock(&right, &deadline), ETIMEDOUT);
    UNLOCK(&left);
    join(other);
}

THREAD(lock_in_either_order) {
    LOCK(arg ? &left : &right);
    LOCK(arg ? &right : &left);
    UNLOCK(&left);
    UNLOCK(&right);
    return NULL;
}

CASE(opposite_orders_at_different_times) {
    join(spawn(lock_in_either_order, NULL));
    join(spawn(lock_in_either_order, &left));
}
