// Threads that glibc starts without pthread_create.
#include <aio.h>

#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static int calls;

static void count_call(union sigval value UNUSED) {
    LOCK(&mutex);
    calls++;
    OK(pthread_cond_signal(&cond));
    UNLOCK(&mutex);
}

static struct sigevent callback = {.sigev_notify = SIGEV_THREAD,
                                   .sigev_notify_function = count_call};

THREAD(await_calls) {
    LOCK(&mutex);
    while (calls < (long)arg) OK(pthread_cond_wait(&cond, &mutex));
    UNLOCK(&mutex);
    return NULL;
}

CASE(timer_callback) {
    timer_t timer;
    OK(timer_create(CLOCK_MONOTONIC, &callback, &timer));
    OK(timer_settime(timer, 0, &(struct itimerspec){{0, 2 * MS}, {0, 2 * MS}}, NULL));
    join(spawn(await_calls, (void *)5));
    OK(timer_delete(timer));
}

CASE(aio_callback) {
    char byte = 1;
    struct aiocb request = {.aio_fildes = open("/dev/zero", O_RDONLY),
                            .aio_buf = &byte,
                            .aio_nbytes = 1,
                            .aio_sigevent = callback};
    OK(aio_read(&request));
    await_calls((void *)1);
    OK(aio_suspend((const struct aiocb *[]){&request}, 1, NULL));
    CHECK_EQ(aio_return(&request), 1);
    CHECK_EQ(byte, 0);
}
