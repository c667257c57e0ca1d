// Lost wake-up: threads that wait for different things share a condition, and a signal is trusted
// to wake the one that has waited longest. No timing exposes this, only the choice of waiter.
#include "bug.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t called = PTHREAD_COND_INITIALIZER, queued = PTHREAD_COND_INITIALIZER;
static int tickets, serving = -1;

static void call_next(void) {
    serving++;
    FIXED ? pthread_cond_broadcast(&called) : pthread_cond_signal(&called);
}

THREAD(queue_up) {
    pthread_mutex_lock(&mutex);
    int ticket = tickets++;
    pthread_cond_signal(&queued);
    while (serving != ticket) pthread_cond_wait(&called, &mutex); // told
    call_next();
    pthread_mutex_unlock(&mutex);
    return NULL;
}

int main(void) {
    pthread_t first = spawn(queue_up, 0), second = spawn(queue_up, 0);
    slow_work();
    pthread_mutex_lock(&mutex);
    while (tickets < 2) pthread_cond_wait(&queued, &mutex);
    call_next();
    pthread_mutex_unlock(&mutex);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}
