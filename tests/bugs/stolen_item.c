// A wait under `if`: another consumer takes the item between the signal and the wake-up.
#include "bug.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
static int items;

THREAD(consume) {
    pthread_mutex_lock(&mutex);
    if (items == 0) pthread_cond_wait(&filled, &mutex); // told
    while (FIXED && items == 0) pthread_cond_wait(&filled, &mutex);
    assert(items > 0);
    items--;
    pthread_mutex_unlock(&mutex);
    return NULL;
}

static void produce(void) {
    pthread_mutex_lock(&mutex);
    items++;
    pthread_cond_signal(&filled);
    pthread_mutex_unlock(&mutex);
}

int main(void) {
    pthread_t first = spawn(consume, 0);
    produce();
    slow_work();
    pthread_t second = spawn(consume, 0);
    produce();
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}
