// The sequences stay glibc's, as its reentrant functions give them.
#include "check.h"

static _Atomic long total;

THREAD(draw) {
    for (int i = 0; i < 25; i++) total += i % 2 ? rand() : random();
    return NULL;
}

CASE(threads_share_one_sequence) {
    static char state[128];
    static struct random_data reference;
    OK(initstate_r(9, state, sizeof state, &reference));
    srand(9);
    run_threads(4, draw);
    for (int i = 0; i < 100; i++) {
        int32_t value;
        OK(random_r(&reference, &value));
        total -= value;
    }
    CHECK_EQ(total, 0);
}

CASE(drand48_family) {
    struct drand48_data reference;
    double fraction;
    long whole;
    srand48(9);
    OK(srand48_r(9, &reference));
    OK(drand48_r(&reference, &fraction));
    CHECK(drand48() == fraction);
    OK(lrand48_r(&reference, &whole));
    CHECK_EQ(lrand48(), whole);
    OK(mrand48_r(&reference, &whole));
    CHECK_EQ(mrand48(), whole);
}

CASE(states_and_parameters) {
    static char state[64];
    char *original = initstate(5, state, sizeof state);
    long first = random();
    srandom(5);
    CHECK_EQ(random(), first);
    CHECK(setstate(original) == state);

    // Multiplies by one and adds nothing, until seed48 brings back the usual parameters.
    lcong48((unsigned short[]){0, 2, 0, 1, 0, 0, 0});
    CHECK_EQ(lrand48(), 1);
    CHECK_EQ(seed48((unsigned short[]){0, 2, 0})[1], 2);
    CHECK(lrand48() != 1);
}
