// Lock-order deadlock: two transfers lock the same accounts in opposite orders.
#include "bug.h"

static pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static int balances[2] = {100, 100};

THREAD(transfer) {
    long from = (long)arg, to = 1 - from, first = FIXED ? 0 : from;
    pthread_mutex_lock(&locks[first]);
    pthread_mutex_lock(&locks[1 - first]); // told
    balances[from] -= 10;
    balances[to] += 10;
    pthread_mutex_unlock(&locks[1 - first]);
    pthread_mutex_unlock(&locks[first]);
    return NULL;
}

int main(void) {
    run_threads(2, transfer);
    assert(balances[0] == 100 && balances[1] == 100);
}
