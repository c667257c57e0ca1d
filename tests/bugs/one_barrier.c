// One barrier a round where two are needed: the leader writes the next round's value while a
// follower is still to read this one's.
#include "bug.h"

static pthread_barrier_t barrier;
static int announced;

THREAD(take_part) {
    bool leads = arg == NULL;
    for (int round = 1; round <= 2; round++) {
        if (leads) {
            slow_work();
            announced = round;
        }
        pthread_barrier_wait(&barrier); // told
        assert(announced == round);
        if (FIXED) pthread_barrier_wait(&barrier);
    }
    return NULL;
}

int main(void) {
    pthread_barrier_init(&barrier, NULL, 2);
    run_threads(2, take_part);
}
