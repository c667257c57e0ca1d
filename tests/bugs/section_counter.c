// A lost update inside a performance critical section, where Parrot leaves the order to timing.
#include <parrot.h>

#include "bug.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int hits;

THREAD(count_hit) {
    pcs_enter();
    pthread_mutex_lock(&mutex);
    int seen = hits;
    if (!FIXED) {
        pthread_mutex_unlock(&mutex);
        pthread_mutex_lock(&mutex); // told
    }
    hits = seen + 1;
    pthread_mutex_unlock(&mutex);
    pcs_exit();
    return NULL;
}

int main(void) {
    run_threads(2, count_hit);
    assert(hits == 2);
}
