// Lost wake-up: an atomic flag is set without the mutex, so no lock shows that the order matters.
#include <stdatomic.h>

#include "bug.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static atomic_bool is_cancelled;

THREAD(idle) {
    pthread_mutex_lock(&mutex);
    while (!is_cancelled) pthread_cond_wait(&changed, &mutex); // told
    pthread_mutex_unlock(&mutex);
    return NULL;
}

int main(void) {
    pthread_t idler = spawn(idle, 0);
    slow_work();
    if (FIXED) pthread_mutex_lock(&mutex);
    is_cancelled = true;
    if (FIXED) pthread_mutex_unlock(&mutex);
    pthread_cond_signal(&changed);
    pthread_join(idler, NULL);
}
