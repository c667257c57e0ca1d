#include <poll.h>

#include "check.h"

static pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static void (*blocking_call)(void);
static int cleanups;

// Unlocking fails unless a cancelled condition wait has taken the mutex back.
static void clean_up(void *arg UNUSED) {
    cleanups++;
    UNLOCK(&mutex);
}

THREAD(block) {
    LOCK(&mutex);
    pthread_cleanup_push(clean_up, NULL);
    for (;;) blocking_call();
    pthread_cleanup_pop(0);
    return NULL;
}

static void cancel_and_join(pthread_t thread) {
    OK(pthread_cancel(thread));
    CHECK(join(thread) == PTHREAD_CANCELED);
}

// Cancels both on the way to the call and inside it.
static void check_cancels(void (*call)(void)) {
    blocking_call = call;
    for (int round = 1; round <= 2; round++) {
        pthread_t thread = spawn(block, NULL);
        if (round == 2) let_others_block();
        cancel_and_join(thread);
        CHECK_EQ(cleanups, round);
    }
}

static void in_cond_wait(void) { pthread_cond_wait(&cond, &mutex); }
CASE(cond_wait) { check_cancels(in_cond_wait); }

static void in_cond_timedwait(void) {
    struct timespec far = in_ms(CLOCK_REALTIME, LONG_MS);
    pthread_cond_timedwait(&cond, &mutex, &far);
}
CASE(cond_timedwait) { check_cancels(in_cond_timedwait); }

static void in_sem_wait(void) { sem_wait(new_semaphore(0)); }
CASE(sem_wait) { check_cancels(in_sem_wait); }

static void in_sleep(void) { sleep(60); }
CASE(sleep) { check_cancels(in_sleep); }

static void in_pause(void) { pause(); }
CASE(pause) { check_cancels(in_pause); }

static void in_poll(void) { poll(NULL, 0, -1); }
CASE(poll) { check_cancels(in_poll); }

static void in_read(void) {
    int ends[2];
    OK(pipe(ends));
    CHECK(read(ends[0], &(char){0}, 1) < 0);
}
CASE(read) { check_cancels(in_read); }

static void in_sigwait(void) {
    sigset_t set = mask_signal(SIG_BLOCK, SIGUSR1);
    sigwait(&set, &(int){0});
}
CASE(sigwait) { check_cancels(in_sigwait); }

static void in_testcancel(void) {
    sched_yield();
    pthread_testcancel();
}
CASE(testcancel) { check_cancels(in_testcancel); }

static pthread_t target;
static void in_join(void) { join(target); }

CASE(join_leaves_its_target_joinable) {
    sem_t *release = new_semaphore(0);
    target = spawn(await_semaphore, release);
    check_cancels(in_join);
    OK(sem_post(release));
    CHECK(join(target) == release);
}

static void in_lock_asynchronously(void) {
    static pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER;
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    pthread_mutex_trylock(&held);
    struct timespec far = in_ms(CLOCK_REALTIME, LONG_MS);
    pthread_mutex_timedlock(&held, &far);
}
CASE(asynchronous) { check_cancels(in_lock_asynchronously); }

static void cancel_self(void) {
    OK(pthread_cancel(pthread_self()));
    in_sleep();
}

CASE(self) {
    blocking_call = cancel_self;
    CHECK(join(spawn(block, NULL)) == PTHREAD_CANCELED);
    CHECK_EQ(cleanups, 1);
}

static bool got_through;

THREAD(wait_uncancellably) {
    OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL));
    OK(sem_wait(arg));
    OK(pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL));
    // Not a cancellation point.
    LOCK(&mutex);
    got_through = true;
    UNLOCK(&mutex);
    pthread_testcancel();
    return NULL;
}

CASE(deferred_until_enabled) {
    sem_t *release = new_semaphore(0);
    LOCK(&mutex);
    pthread_t thread = spawn(wait_uncancellably, release);
    let_others_block();
    OK(pthread_cancel(thread));
    OK(sem_post(release));
    let_others_block();
    UNLOCK(&mutex);
    CHECK(join(thread) == PTHREAD_CANCELED);
    CHECK(got_through);
}

static pthread_once_t once = PTHREAD_ONCE_INIT;
static void in_once(void) { pthread_once(&once, in_sleep); }
static void get_through(void) { got_through = true; }

CASE(once_can_be_retried) {
    check_cancels(in_once);
    OK(pthread_once(&once, get_through));
    CHECK(got_through);
}
