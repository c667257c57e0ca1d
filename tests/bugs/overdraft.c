// Atomicity violation: the balance is checked under one lock and changed under the next.
#include "bug.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int balance = 100;

THREAD(withdraw) {
    pthread_mutex_lock(&mutex);
    bool is_covered = balance >= 70;
    if (!FIXED) {
        pthread_mutex_unlock(&mutex);
        pthread_mutex_lock(&mutex); // told
    }
    if (is_covered) balance -= 70;
    pthread_mutex_unlock(&mutex);
    return NULL;
}

int main(void) {
    run_threads(2, withdraw);
    assert(balance >= 0);
}
