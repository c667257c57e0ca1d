#include <threads.h>

#include "check.h"

#define SUCCEEDS(call) CHECK_EQ(call, thrd_success)

static mtx_t mutex;
static cnd_t cond;
static int counter;

static void run_three(thrd_start_t routine) {
    thrd_t threads[3];
    for (long i = 0; i < 3; i++) SUCCEEDS(thrd_create(&threads[i], routine, (void *)i));
    for (int i = 0; i < 3; i++) {
        int result;
        SUCCEEDS(thrd_join(threads[i], &result));
        CHECK_EQ(result, -i);
    }
}

static int take_turns(void *index) {
    for (int i = 0; i < 5; i++) {
        SUCCEEDS(mtx_lock(&mutex));
        while (counter % 3 != (long)index) SUCCEEDS(cnd_wait(&cond, &mutex));
        thrd_yield();
        counter++;
        SUCCEEDS(cnd_broadcast(&cond));
        SUCCEEDS(mtx_unlock(&mutex));
    }
    thrd_exit(-(long)index);
}

CASE(mutex_and_condition) {
    SUCCEEDS(mtx_init(&mutex, mtx_plain));
    SUCCEEDS(cnd_init(&cond));
    run_three(take_turns);
    CHECK_EQ(counter, 15);
    cnd_destroy(&cond);
    mtx_destroy(&mutex);
}

static int fail_to_lock(void *index) {
    CHECK_EQ(mtx_trylock(&mutex), thrd_busy);
    CHECK_EXPIRES(CLOCK_REALTIME, mtx_timedlock(&mutex, &deadline), thrd_timedout);
    return -(long)index;
}

CASE(recursive_and_timed) {
    SUCCEEDS(mtx_init(&mutex, mtx_timed | mtx_recursive));
    SUCCEEDS(mtx_lock(&mutex));
    SUCCEEDS(mtx_trylock(&mutex));
    SUCCEEDS(mtx_unlock(&mutex));
    run_three(fail_to_lock);
}

static int announce(void *arg UNUSED) {
    SUCCEEDS(mtx_lock(&mutex));
    counter = 1;
    SUCCEEDS(cnd_signal(&cond));
    return mtx_unlock(&mutex);
}

CASE(timed_wait_and_detach) {
    SUCCEEDS(mtx_init(&mutex, mtx_plain));
    SUCCEEDS(cnd_init(&cond));
    SUCCEEDS(mtx_lock(&mutex));
    CHECK_EXPIRES(CLOCK_REALTIME, cnd_timedwait(&cond, &mutex, &deadline), thrd_timedout);
    thrd_t thread;
    SUCCEEDS(thrd_create(&thread, announce, NULL));
    SUCCEEDS(thrd_detach(thread));
    struct timespec far = in_ms(CLOCK_REALTIME, LONG_MS);
    while (counter == 0) SUCCEEDS(cnd_timedwait(&cond, &mutex, &far));
}

CASE(sleep) {
    struct timespec length = from_ns(SHORT_MS * MS), invalid = {0, -1};
    CHECK_LASTS(SHORT_MS, thrd_sleep(&length, NULL), 0);
    CHECK_EQ(thrd_sleep(&invalid, NULL), -2);
}

static void count_slowly(void) {
    let_others_block();
    counter++;
}

static int count_once(void *index) {
    static once_flag flag = ONCE_FLAG_INIT;
    call_once(&flag, count_slowly);
    CHECK_EQ(counter, 1);
    return -(long)index;
}

CASE(call_once) { run_three(count_once); }
