#include "check.h"

enum { ROUNDS = 10 };

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t cond;
    pthread_rwlock_t rwlock;
    pthread_barrier_t barrier;
    pthread_spinlock_t spinlock;
    sem_t semaphore;
    int counter;
} *shared;

#define INIT_SHARED(kind, ...)                                                       \
    do {                                                                             \
        pthread_##kind##attr_t attributes;                                           \
        OK(pthread_##kind##attr_init(&attributes));                                  \
        OK(pthread_##kind##attr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));    \
        OK(pthread_##kind##_init(&shared->kind, &attributes, ##__VA_ARGS__));        \
    } while (0)

static void (*step)(void);

static void take_steps(void) {
    for (int i = 0; i < ROUNDS; i++) step();
}

THREAD(take_steps_in_thread) {
    take_steps();
    return NULL;
}

// Two threads here and one in a child each add to the counter ROUNDS times.
static void count_across_processes(void (*add)(void)) {
    shared = shared_memory(sizeof *shared);
    INIT_SHARED(mutex);
    INIT_SHARED(cond);
    INIT_SHARED(rwlock);
    INIT_SHARED(barrier, 3);
    OK(pthread_spin_init(&shared->spinlock, PTHREAD_PROCESS_SHARED));
    OK(sem_init(&shared->semaphore, 1, 1));
    step = add;
    pid_t child = fork_to(take_steps);
    run_threads(2, take_steps_in_thread);
    OK(exit_code(child));
    CHECK_EQ(shared->counter, 3 * ROUNDS);
}

static void add_slowly(int amount) {
    int seen = shared->counter;
    usleep(50);
    shared->counter = seen + amount;
}

static void add_under_mutex(void) {
    LOCK(&shared->mutex);
    add_slowly(1);
    UNLOCK(&shared->mutex);
}

CASE(mutex) { count_across_processes(add_under_mutex); }

static void add_and_await_the_others(void) {
    LOCK(&shared->mutex);
    int round = shared->counter++ / 3;
    OK(pthread_cond_broadcast(&shared->cond));
    while (shared->counter / 3 == round) OK(pthread_cond_wait(&shared->cond, &shared->mutex));
    UNLOCK(&shared->mutex);
}

CASE(cond) { count_across_processes(add_and_await_the_others); }

static void add_under_rwlock(void) {
    OK(pthread_rwlock_wrlock(&shared->rwlock));
    add_slowly(1);
    OK(pthread_rwlock_unlock(&shared->rwlock));
}

CASE(rwlock) { count_across_processes(add_under_rwlock); }

static void add_between_barriers(void) {
    if (pthread_barrier_wait(&shared->barrier) == PTHREAD_BARRIER_SERIAL_THREAD) add_slowly(3);
}

CASE(barrier) { count_across_processes(add_between_barriers); }

static void add_under_spinlock(void) {
    OK(pthread_spin_lock(&shared->spinlock));
    add_slowly(1);
    OK(pthread_spin_unlock(&shared->spinlock));
}

CASE(spinlock) { count_across_processes(add_under_spinlock); }

static void add_under_semaphore(void) {
    OK(sem_wait(&shared->semaphore));
    add_slowly(1);
    OK(sem_post(&shared->semaphore));
}

CASE(semaphore) { count_across_processes(add_under_semaphore); }

static void lock_and_die(void) { LOCK(&shared->mutex); }

CASE(robust_mutex_outlives_a_process) {
    shared = shared_memory(sizeof *shared);
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
    OK(pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST));
    OK(pthread_mutex_init(&shared->mutex, &attributes));
    OK(exit_code(fork_to(lock_and_die)));
    CHECK_EQ(pthread_mutex_lock(&shared->mutex), EOWNERDEAD);
}
