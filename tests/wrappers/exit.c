// What runs as a thread or the process ends.
#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_key_t key;
static int destructions;

static void destroy(void *rounds_left) {
    LOCK(&mutex);
    int seen = destructions;
    sched_yield();
    destructions = seen + 1;
    UNLOCK(&mutex);
    OK(pthread_setspecific(key, (void *)((long)rounds_left - 1)));
}

static long rounds;

THREAD(set_key) {
    OK(pthread_setspecific(key, (void *)rounds));
    return NULL;
}

CASE(key_destructors_lock_in_every_round) {
    OK(pthread_key_create(&key, destroy));
    for (rounds = 1; rounds <= 4; rounds++) {
        destructions = 0;
        run_threads(3, set_key);
        CHECK_EQ(destructions, 3 * rounds);
    }
}

THREAD(keep_locking) {
    for (;;) {
        LOCK(&mutex);
        UNLOCK(&mutex);
    }
    return NULL;
}

static void start_endless_threads(void) {
    spawn(keep_locking, NULL);
    spawn(await_semaphore, new_semaphore(0));
    let_others_block();
}

CASE(main_returns_while_threads_run) { start_endless_threads(); }

THREAD(exit_process) {
    print_ok();
    exit(0);
}

CASE(exit_from_another_thread) {
    start_endless_threads();
    join(spawn(exit_process, NULL));
    UNREACHABLE();
}

static sem_t *release;
static pthread_t worker;

static void stop_worker(void) {
    OK(sem_post(release));
    CHECK(join(worker) == release);
    run_threads(2, identity);
}

CASE(atexit_handler_joins) {
    release = new_semaphore(0);
    worker = spawn(await_semaphore, release);
    OK(atexit(stop_worker));
}
