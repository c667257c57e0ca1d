#include <limits.h>

#include "check.h"

static int value_of(sem_t *semaphore) {
    int value;
    OK(sem_getvalue(semaphore, &value));
    return value;
}

CASE(counts) {
    sem_t *semaphore = new_semaphore(2);
    OK(sem_wait(semaphore));
    CHECK_EQ(value_of(semaphore), 1);
    OK(sem_trywait(semaphore));
    CHECK_ERRNO(sem_trywait(semaphore), EAGAIN);
    OK(sem_post(semaphore));
    CHECK_EQ(value_of(semaphore), 1);
    OK(sem_destroy(semaphore));
}

CASE(limits) {
    sem_t *semaphore = new_semaphore(SEM_VALUE_MAX);
    CHECK_ERRNO(sem_post(semaphore), EOVERFLOW);
    CHECK_ERRNO(sem_init(semaphore, 0, SEM_VALUE_MAX + 1u), EINVAL);
}

static void wake_three(sem_t *semaphore) {
    pthread_t threads[3];
    for (int i = 0; i < 3; i++) threads[i] = spawn(await_semaphore, semaphore);
    let_others_block();
    CHECK_EQ(value_of(semaphore), 0);
    for (int i = 0; i < 4; i++) OK(sem_post(semaphore));
    for (int i = 0; i < 3; i++) join(threads[i]);
    CHECK_EQ(value_of(semaphore), 1);
}

CASE(each_post_wakes_one) { wake_three(new_semaphore(0)); }

CASE(named) {
    char name[40];
    snprintf(name, sizeof name, "/parrot-test-%d", getpid());
    sem_t *semaphore = sem_open(name, O_CREAT | O_EXCL, 0600, 0);
    CHECK(semaphore != SEM_FAILED);
    OK(sem_unlink(name));
    wake_three(semaphore);
    OK(sem_close(semaphore));
}

CASE(timed_waits) {
    sem_t *semaphore = new_semaphore(0);
    CHECK_EXPIRES(CLOCK_REALTIME, sem_timedwait(semaphore, &deadline), -1);
    CHECK_EQ(errno, ETIMEDOUT);
    CHECK_EXPIRES(CLOCK_MONOTONIC, sem_clockwait(semaphore, CLOCK_MONOTONIC, &deadline), -1);
    CHECK_EQ(errno, ETIMEDOUT);
    struct timespec past = {0, 0}, invalid = {0, SECOND};
    CHECK_ERRNO(sem_timedwait(semaphore, &invalid), EINVAL);
    CHECK_ERRNO(sem_clockwait(semaphore, CLOCK_BOOTTIME, &past), EINVAL);
    OK(sem_post(semaphore));
    OK(sem_timedwait(semaphore, &past));
}

THREAD(wait_then_free) {
    OK(sem_wait(arg));
    OK(sem_destroy(arg));
    memset(arg, 0xff, sizeof(sem_t));
    free(arg);
    return NULL;
}

CASE(freed_by_the_woken_thread) {
    for (int i = 0; i < 20; i++) {
        sem_t *semaphore = new_semaphore(0);
        pthread_t thread = spawn(wait_then_free, semaphore);
        OK(sem_post(semaphore));
        join(thread);
    }
}
