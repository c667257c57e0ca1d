// OpenMP programs whose output depends on which thread did what, and when.
// build: -fopenmp
#include <omp.h>

#include "check.h"

#define ITEMS 24

static void record(int item) {
    disturb_timing();
    static char order[ITEMS * 8];
    static int length, recorded;
#pragma omp critical
    {
        length += sprintf(order + length, "%d:%d ", item, omp_get_thread_num());
        if (++recorded == ITEMS) puts(order);
    }
}

CASE(dynamic_loop) {
#pragma omp parallel for schedule(dynamic) num_threads(4)
    for (int item = 0; item < ITEMS; item++) record(item);
}

CASE(guided_loop) {
#pragma omp parallel for schedule(guided) num_threads(4)
    for (int item = 0; item < ITEMS; item++) record(item);
}

CASE(single_and_sections) {
#pragma omp parallel num_threads(4)
    for (int item = 0; item < ITEMS; item += 3) {
        disturb_timing();
#pragma omp single nowait
        record(item);
#pragma omp sections nowait
        {
#pragma omp section
            record(item + 1);
#pragma omp section
            record(item + 2);
        }
    }
}

CASE(tasks) {
#pragma omp parallel num_threads(4)
#pragma omp single
    for (int item = 0; item < ITEMS; item++) {
#pragma omp task
        record(item);
    }
}

// libgomp ends the pool threads that a smaller team does not need.
CASE(shrinking_teams) {
    for (int first = 0; first < ITEMS; first += 4) {
#pragma omp parallel for schedule(dynamic) num_threads(first % 8 ? 2 : 4)
        for (int item = first; item < first + 4; item++) record(item);
    }
}

// Ends only if the whole team is at work at once.
CASE(team_works_together) {
    static _Atomic int in_region, in_loop;
#pragma omp parallel num_threads(4)
    for (in_region++; in_region < 4;) {}
#pragma omp parallel for schedule(dynamic) num_threads(4)
    for (int item = 0; item < 4; item++)
        for (in_loop++; in_loop < 4;) {}
}

CASE(locks) {
    omp_lock_t lock;
    omp_init_lock(&lock);
    uint64_t order = 0;
#pragma omp parallel for num_threads(4)
    for (int item = 0; item < ITEMS; item++) {
        disturb_timing();
        omp_set_lock(&lock);
        order = order * 31 + item;
        omp_unset_lock(&lock);
    }
    printf("%lx\n", order);
}

// The partial sums are added with inline atomics, and differ enough for their order to round.
CASE(float_reduction) {
    const float terms[] = {1e8f, 3.3f, -1e8f, 5.7f};
    for (int round = 0; round < 4; round++) {
        float sum = 0;
#pragma omp parallel for reduction(+ : sum) num_threads(4)
        for (int i = 0; i < COUNT(terms); i++) {
            disturb_timing();
            sum += terms[i];
        }
        printf("%a\n", sum);
    }
}
