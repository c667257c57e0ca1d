// A failed trylock drops a sample that the total is expected to include.
#include "bug.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int samples;

THREAD(record) {
    if (pthread_mutex_trylock(&mutex) != 0) { // told
        if (!FIXED) return NULL;
        pthread_mutex_lock(&mutex);
    }
    samples++;
    pthread_mutex_unlock(&mutex);
    return NULL;
}

int main(void) {
    run_threads(2, record);
    assert(samples == 2);
}
