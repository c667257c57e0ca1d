// Loops that natively get through by chance, and in strict alternation never would.
#include <sys/resource.h>

#include <mutex>
#include <shared_mutex>

#include "check.h"

template <typename Mutex> void *lock_three(void *arg) {
    static Mutex a, b, c;
    for (int round = 0; round < 50; round++) {
        if (arg) std::scoped_lock all(a, b, c);
        else std::scoped_lock all(c, b, a);
    }
    return nullptr;
}

CASE(scoped_lock) { run_threads(2, lock_three<std::mutex>); }

CASE(scoped_lock_on_three_threads) { run_threads(3, lock_three<std::mutex>); }

CASE(scoped_lock_of_rwlocks) { run_threads(2, lock_three<std::shared_mutex>); }

static pthread_mutex_t pair[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};

THREAD(back_off) {
    for (bool done = false; !done; sched_yield()) {
        LOCK(&pair[arg != nullptr]);
        sched_yield();
        done = pthread_mutex_trylock(&pair[arg == nullptr]) == 0;
        if (done) UNLOCK(&pair[arg == nullptr]);
        UNLOCK(&pair[arg != nullptr]);
    }
    return nullptr;
}

CASE(back_off_from_two) { run_threads(2, back_off); }

static sem_t *forks[2];

THREAD(dine) {
    for (bool done = false; !done; sched_yield()) {
        OK(sem_wait(forks[arg != nullptr]));
        sched_yield();
        done = sem_trywait(forks[arg == nullptr]) == 0;
        if (done) OK(sem_post(forks[arg == nullptr]));
        OK(sem_post(forks[arg != nullptr]));
    }
    return nullptr;
}

CASE(back_off_from_semaphores) {
    for (auto &fork : forks) fork = new_semaphore(1);
    run_threads(2, dine);
}

static bool stop;

THREAD(hold_while_yielding) {
    for (bool done = false; !done;) {
        LOCK(&pair[0]);
        sched_yield();
        done = stop;
        UNLOCK(&pair[0]);
    }
    return nullptr;
}

CASE(try_beside_a_loop_that_locks) {
    pthread_t holder = spawn(hold_while_yielding, nullptr);
    let_others_block();
    while (pthread_mutex_trylock(&pair[0]) != 0) sched_yield(), sched_yield();
    stop = true;
    UNLOCK(&pair[0]);
    join(holder);
}

THREAD(lock_once) {
    LOCK(&pair[0]);
    UNLOCK(&pair[0]);
    return nullptr;
}

CASE(retry_pthread_create) {
    const rlimit room = {1 << 30, 1 << 30};
    pthread_attr_t large;
    OK(setrlimit(RLIMIT_AS, &room));
    OK(pthread_attr_init(&large));
    OK(pthread_attr_setdetachstate(&large, PTHREAD_CREATE_DETACHED));
    OK(pthread_attr_setstacksize(&large, 200 << 20));
    for (int started = 0; started < 20;) {
        pthread_t thread;
        started += pthread_create(&thread, &large, lock_once, nullptr) == 0;
    }
}
