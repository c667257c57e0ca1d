// Fifty threads add to one total, and one of them lets go of the lock halfway.
#include "bug.h"

#define THREADS 50
#define CARELESS 23

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int total;

THREAD(add) {
    pthread_mutex_lock(&mutex);
    int seen = total;
    if (!FIXED && (long)arg == CARELESS) {
        pthread_mutex_unlock(&mutex);
        pthread_mutex_lock(&mutex); // told
    }
    total = seen + 1;
    pthread_mutex_unlock(&mutex);
    return NULL;
}

int main(void) {
    run_threads(THREADS, add);
    assert(total == THREADS);
}
