// Order violation: a worker is started before the settings that it reads.
#include "bug.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static const int *retries;

THREAD(work) {
    slow_work();
    pthread_mutex_lock(&mutex);
    printf("%d retries\n", *retries); // told
    pthread_mutex_unlock(&mutex);
    return NULL;
}

static void configure(void) {
    static const int usual = 3;
    pthread_mutex_lock(&mutex);
    retries = &usual;
    pthread_mutex_unlock(&mutex);
}

int main(void) {
    if (FIXED) configure();
    pthread_t worker = spawn(work, 0);
    if (!FIXED) configure();
    pthread_join(worker, NULL);
}
