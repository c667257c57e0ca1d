#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int counter;

static void init_mutex(int type, int robustness, int protocol) {
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_settype(&attributes, type));
    OK(pthread_mutexattr_setrobust(&attributes, robustness));
    OK(pthread_mutexattr_setprotocol(&attributes, protocol));
    OK(pthread_mutex_init(&mutex, &attributes));
}

static void init_type(int type) { init_mutex(type, PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_NONE); }

static void init_robust(void) {
    init_mutex(PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ROBUST, PTHREAD_PRIO_NONE);
}

THREAD(add_under_lock) {
    for (int i = 0; i < 10; i++) {
        LOCK(&mutex);
        int seen = counter;
        sched_yield();
        errno = EDOM;
        counter = seen + 1;
        UNLOCK(&mutex);
        CHECK_EQ(errno, EDOM);
    }
    return NULL;
}

static void check_exclusion(void) {
    counter = 0;
    run_threads(3, add_under_lock);
    CHECK_EQ(counter, 30);
    OK(pthread_mutex_destroy(&mutex));
}

CASE(excludes) { check_exclusion(); }

CASE(every_type_excludes) {
    int types[] = {PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_ERRORCHECK,
                   PTHREAD_MUTEX_ADAPTIVE_NP};
    for (int i = 0; i < COUNT(types); i++) {
        init_type(types[i]);
        check_exclusion();
    }
    init_robust();
    check_exclusion();
}

CASE(priority_inheritance_excludes) {
    init_mutex(PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_INHERIT);
    check_exclusion();
}

THREAD(try_lock) { return (void *)(long)pthread_mutex_trylock(arg); }

THREAD(unlock) { return (void *)(long)pthread_mutex_unlock(arg); }

CASE(trylock) {
    OK(pthread_mutex_trylock(&mutex));
    CHECK_EQ(pthread_mutex_trylock(&mutex), EBUSY);
    CHECK_EQ(join(spawn(try_lock, &mutex)), EBUSY);
    UNLOCK(&mutex);
    OK(join(spawn(try_lock, &mutex)));
}

static void check_recursive(pthread_mutex_t *recursive) {
    LOCK(recursive);
    LOCK(recursive);
    OK(pthread_mutex_trylock(recursive));
    CHECK_EQ(join(spawn(unlock, recursive)), EPERM);
    for (int depth = 3; depth > 0; depth--) {
        CHECK_EQ(join(spawn(try_lock, recursive)), EBUSY);
        UNLOCK(recursive);
    }
    CHECK_EQ(pthread_mutex_unlock(recursive), EPERM);
}

CASE(recursive) {
    static pthread_mutex_t initialized = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    check_recursive(&initialized);
    init_type(PTHREAD_MUTEX_RECURSIVE);
    check_recursive(&mutex);
}

static void check_errors(pthread_mutex_t *checking) {
    CHECK_EQ(pthread_mutex_unlock(checking), EPERM);
    LOCK(checking);
    CHECK_EQ(pthread_mutex_lock(checking), EDEADLK);
    CHECK_EQ(pthread_mutex_trylock(checking), EBUSY);
    struct timespec far = in_ms(CLOCK_REALTIME, LONG_MS);
    CHECK_EQ(pthread_mutex_timedlock(checking, &far), EDEADLK);
    CHECK_EQ(join(spawn(unlock, checking)), EPERM);
    UNLOCK(checking);
}

CASE(error_checking) {
    static pthread_mutex_t initialized = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    check_errors(&initialized);
    init_type(PTHREAD_MUTEX_ERRORCHECK);
    check_errors(&mutex);
}

CASE(normal_mutex_unlocked_by_another_thread) {
    LOCK(&mutex);
    OK(join(spawn(unlock, &mutex)));
    check_exclusion();
}

THREAD(time_out) {
    CHECK_EXPIRES(CLOCK_REALTIME, pthread_mutex_timedlock(&mutex, &deadline), ETIMEDOUT);
    CHECK_EXPIRES(CLOCK_MONOTONIC, pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, &deadline),
                  ETIMEDOUT);
    struct timespec past = {0, 0}, invalid = {0, SECOND};
    CHECK_EQ(pthread_mutex_timedlock(&mutex, &past), ETIMEDOUT);
    CHECK_EQ(pthread_mutex_timedlock(&mutex, &invalid), EINVAL);
    CHECK_EQ(pthread_mutex_clocklock(&mutex, CLOCK_PROCESS_CPUTIME_ID, &past), EINVAL);
    return NULL;
}

CASE(timed_locks_expire) {
    LOCK(&mutex);
    join(spawn(time_out, NULL));
    time_out(NULL);
    UNLOCK(&mutex);
    check_exclusion();
}

CASE(free_mutex_ignores_the_deadline) {
    struct timespec invalid = {0, SECOND};
    OK(pthread_mutex_timedlock(&mutex, &invalid));
    UNLOCK(&mutex);
}

THREAD(lock_patiently) {
    struct timespec far = in_ms(CLOCK_MONOTONIC, LONG_MS);
    OK(pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, &far));
    CHECK_EQ(counter, 1);
    return unlock(&mutex);
}

CASE(timed_lock_succeeds) {
    LOCK(&mutex);
    pthread_t thread = spawn(lock_patiently, NULL);
    let_others_block();
    counter = 1;
    UNLOCK(&mutex);
    OK(join(thread));
}

CASE(destroy_while_locked) {
    LOCK(&mutex);
    CHECK_EQ(pthread_mutex_destroy(&mutex), EBUSY);
    UNLOCK(&mutex);
    OK(pthread_mutex_destroy(&mutex));
}

CASE(initializer_resets_a_locked_mutex) {
    LOCK(&mutex);
    mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    check_exclusion();
}

CASE(unmapped_right_after_unlock) {
    for (int i = 0; i < 20; i++) {
        pthread_mutex_t *mapped = mmap(NULL, sizeof *mapped, PROT_READ | PROT_WRITE,
                                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        pthread_t bystander = spawn(add_under_lock, NULL);
        LOCK(mapped);
        UNLOCK(mapped);
        OK(munmap(mapped, sizeof *mapped));
        join(bystander);
    }
}

THREAD(die_holding) {
    LOCK(&mutex);
    OK(sem_post(arg));
    let_others_block();
    return NULL;
}

CASE(robust_waiter_recovers) {
    init_robust();
    sem_t *held = new_semaphore(0);
    pthread_t owner = spawn(die_holding, held);
    OK(sem_wait(held));
    CHECK_EQ(pthread_mutex_lock(&mutex), EOWNERDEAD);
    OK(pthread_mutex_consistent(&mutex));
    UNLOCK(&mutex);
    join(owner);
    check_exclusion();
}

CASE(robust_not_recoverable) {
    init_robust();
    OK(join(spawn(try_lock, &mutex)));
    CHECK_EQ(pthread_mutex_trylock(&mutex), EOWNERDEAD);
    UNLOCK(&mutex);
    CHECK_EQ(pthread_mutex_lock(&mutex), ENOTRECOVERABLE);
}
