#include "check.h"

static pthread_spinlock_t lock;
static int counter;

THREAD(add) {
    for (int i = 0; i < 3; i++) {
        OK(pthread_spin_lock(&lock));
        int seen = counter;
        usleep(50);
        counter = seen + 1;
        OK(pthread_spin_unlock(&lock));
    }
    return NULL;
}

CASE(excludes) {
    OK(pthread_spin_init(&lock, PTHREAD_PROCESS_PRIVATE));
    run_threads(3, add);
    CHECK_EQ(counter, 9);
    OK(pthread_spin_destroy(&lock));
}

CASE(trylock) {
    OK(pthread_spin_init(&lock, PTHREAD_PROCESS_PRIVATE));
    OK(pthread_spin_trylock(&lock));
    CHECK_EQ(pthread_spin_trylock(&lock), EBUSY);
    OK(pthread_spin_unlock(&lock));
    OK(pthread_spin_trylock(&lock));
}
