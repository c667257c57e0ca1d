// Atomicity violation: a miss under the read lock is not checked again under the write lock.
#include "bug.h"

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static int entries;

THREAD(look_up) {
    pthread_rwlock_rdlock(&lock);
    bool is_missing = entries == 0;
    pthread_rwlock_unlock(&lock);
    if (is_missing) {
        pthread_rwlock_wrlock(&lock); // told
        if (!FIXED || entries == 0) entries++;
        pthread_rwlock_unlock(&lock);
    }
    return NULL;
}

int main(void) {
    run_threads(3, look_up);
    return entries == 1 ? 0 : 3;
}
