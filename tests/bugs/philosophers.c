// Lock-order deadlock that takes all five threads: each holds its left fork.
#include "bug.h"

#define SEATS 5

static pthread_mutex_t forks[SEATS];

THREAD(dine) {
    long left = (long)arg, right = (left + 1) % SEATS;
    bool is_left_first = !FIXED || left < right;
    pthread_mutex_lock(&forks[is_left_first ? left : right]);
    pthread_mutex_lock(&forks[is_left_first ? right : left]); // told
    pthread_mutex_unlock(&forks[left]);
    pthread_mutex_unlock(&forks[right]);
    return NULL;
}

int main(void) {
    for (int i = 0; i < SEATS; i++) pthread_mutex_init(&forks[i], NULL);
    run_threads(SEATS, dine);
}
