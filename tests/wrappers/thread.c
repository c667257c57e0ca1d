#include "check.h"

CASE(join_gives_the_result) { CHECK_EQ(join(spawn(identity, (void *)42)), 42); }

THREAD(exit_early) { pthread_exit(arg); }

CASE(exit_gives_the_result) { CHECK_EQ(join(spawn(exit_early, (void *)7)), 7); }

CASE(join_self) { CHECK_EQ(pthread_join(pthread_self(), NULL), EDEADLK); }

CASE(tryjoin) {
    sem_t *release = new_semaphore(0);
    pthread_t thread = spawn(await_semaphore, release);
    void *result;
    CHECK_EQ(pthread_tryjoin_np(thread, &result), EBUSY);
    OK(sem_post(release));
    int error;
    while ((error = pthread_tryjoin_np(thread, &result)) == EBUSY) {}
    OK(error);
    CHECK(result == release);
}

CASE(timed_joins) {
    sem_t *release = new_semaphore(0);
    pthread_t thread = spawn(await_semaphore, release);
    CHECK_EXPIRES(CLOCK_REALTIME, pthread_timedjoin_np(thread, NULL, &deadline), ETIMEDOUT);
    CHECK_EXPIRES(CLOCK_MONOTONIC, pthread_clockjoin_np(thread, NULL, CLOCK_MONOTONIC, &deadline),
                  ETIMEDOUT);
    struct timespec far = in_ms(CLOCK_REALTIME, LONG_MS);
    CHECK_EQ(pthread_clockjoin_np(thread, NULL, CLOCK_PROCESS_CPUTIME_ID, &far), EINVAL);
    OK(sem_post(release));
    void *result;
    OK(pthread_timedjoin_np(thread, &result, &far));
    CHECK(result == release);
}

CASE(detach) {
    sem_t *release = new_semaphore(0);
    pthread_t thread = spawn(await_semaphore, release);
    OK(pthread_detach(thread));
    CHECK_EQ(pthread_join(thread, NULL), EINVAL);
    CHECK_EQ(pthread_detach(thread), EINVAL);
    OK(sem_post(release));
}

THREAD(post) {
    OK(sem_post(arg));
    return NULL;
}

CASE(detached_threads_reuse_handles) {
    pthread_attr_t attributes;
    OK(pthread_attr_init(&attributes));
    OK(pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED));
    sem_t *done = new_semaphore(0);
    for (long i = 0; i < 30; i++) {
        pthread_t thread;
        OK(pthread_create(&thread, &attributes, post, done));
        OK(sem_wait(done));
        CHECK_EQ(join(spawn(identity, (void *)i)), i);
    }
}

CASE(smallest_stack) {
    pthread_attr_t attributes;
    OK(pthread_attr_init(&attributes));
    OK(pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN));
    pthread_t thread;
    sem_t *release = new_semaphore(0);
    OK(pthread_create(&thread, &attributes, await_semaphore, release));
    OK(sem_post(release));
    CHECK(join(thread) == release);
}

CASE(failed_create_leaves_no_thread) {
    pthread_attr_t attributes;
    OK(pthread_attr_init(&attributes));
    OK(pthread_attr_setstacksize(&attributes, 1UL << 60));
    pthread_t thread;
    CHECK_EQ(pthread_create(&thread, &attributes, identity, NULL), EAGAIN);
    run_threads(2, identity);
}

THREAD(outlive_main) {
    CHECK_EQ(join((pthread_t)arg), 5);
    print_ok();
    return NULL;
}

CASE(main_exits_first) {
    spawn(outlive_main, (void *)pthread_self());
    pthread_exit((void *)5);
}

THREAD(count_descendants) {
    long depth = (long)arg;
    if (depth == 0) return (void *)1;
    pthread_t left = spawn(count_descendants, (void *)(depth - 1));
    pthread_t right = spawn(count_descendants, (void *)(depth - 1));
    return (void *)((long)join(left) + (long)join(right));
}

CASE(threads_create_threads) { CHECK_EQ(count_descendants((void *)3), 8); }

static _Atomic bool ready;

THREAD(become_ready) {
    OK(sched_yield());
    ready = true;
    return NULL;
}

CASE(yield_lets_others_run) {
    pthread_t thread = spawn(become_ready, NULL);
    while (!ready) OK(sched_yield());
    join(thread);
}

// Only old programs have this name; the headers turn it into sched_yield.
int old_yield(void);
__asm__(".symver old_yield, pthread_yield@GLIBC_2.2.5");

CASE(old_yield_lets_others_run) {
    pthread_t thread = spawn(become_ready, NULL);
    while (!ready) OK(old_yield());
    join(thread);
}

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int initializations;

static void initialize_slowly(void) {
    let_others_block();
    initializations++;
}

THREAD(initialize) {
    OK(pthread_once(&once, initialize_slowly));
    CHECK_EQ(initializations, 1);
    return NULL;
}

CASE(once_runs_once) { run_threads(4, initialize); }

static void initialize_through_a_thread(void) { join(spawn(initialize, NULL)); }

CASE(once_inside_once) {
    static pthread_once_t outer = PTHREAD_ONCE_INIT;
    OK(pthread_once(&outer, initialize_through_a_thread));
    CHECK_EQ(initializations, 1);
}
