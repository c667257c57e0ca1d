// build: -fopenmp
#include <omp.h>

#include "check.h"

enum { TEAM = 4, ITEMS = 40 };
static int visits[ITEMS], counter;

static void check_visits(int expected) {
    for (int i = 0; i < ITEMS; i++) CHECK_EQ(visits[i], expected);
}

static void add_slowly(void) {
    int seen = counter;
    sched_yield();
    counter = seen + 1;
}

CASE(teams_grow_and_shrink) {
    int sizes[] = {2, 4, 1, 3, 4};
    for (int i = 0; i < COUNT(sizes); i++) {
        int members = 0;
#pragma omp parallel num_threads(sizes[i]) reduction(| : members)
        members |= 1 << omp_get_thread_num();
        CHECK_EQ(members, (1 << sizes[i]) - 1);
    }
}

CASE(barrier) {
#pragma omp parallel num_threads(TEAM)
    for (int round = 1; round <= 5; round++) {
        visits[omp_get_thread_num()] = round;
#pragma omp barrier
        for (int i = 0; i < TEAM; i++) CHECK_EQ(visits[i], round);
#pragma omp barrier
    }
}

CASE(critical) {
#pragma omp parallel num_threads(TEAM)
    {
#pragma omp critical
        add_slowly();
#pragma omp barrier
#pragma omp critical(named)
        add_slowly();
    }
    CHECK_EQ(counter, 2 * TEAM);
}

CASE(atomic_through_the_library) {
    long double total = 0;
#pragma omp parallel num_threads(TEAM)
#pragma omp atomic
    total += 1;
    CHECK_EQ(total, TEAM);
}

CASE(locks) {
    omp_lock_t lock;
    omp_init_lock(&lock);
#pragma omp parallel num_threads(TEAM)
    {
        if (omp_get_thread_num() % 2) omp_set_lock(&lock);
        else while (!omp_test_lock(&lock)) {}
        add_slowly();
        omp_unset_lock(&lock);
    }
    omp_destroy_lock(&lock);
    CHECK_EQ(counter, TEAM);
}

CASE(nested_locks) {
    omp_nest_lock_t lock;
    omp_init_nest_lock(&lock);
#pragma omp parallel num_threads(TEAM)
    {
        omp_set_nest_lock(&lock);
        CHECK_EQ(omp_test_nest_lock(&lock), 2);
        omp_unset_nest_lock(&lock);
        add_slowly();
        omp_unset_nest_lock(&lock);
    }
    omp_destroy_nest_lock(&lock);
    CHECK_EQ(counter, TEAM);
}

// What gfortran calls.
void omp_init_lock_(long *), omp_set_lock_(long *), omp_unset_lock_(long *);
void omp_init_nest_lock_(long *), omp_set_nest_lock_(long *), omp_unset_nest_lock_(long *);
int omp_test_lock_(long *), omp_test_nest_lock_(long *);

CASE(fortran_locks) {
    long lock, nestable;
    omp_init_lock_(&lock);
    omp_init_nest_lock_(&nestable);
#pragma omp parallel num_threads(TEAM)
    {
        omp_set_lock_(&lock);
        CHECK(!omp_test_lock_(&lock));
        add_slowly();
        omp_unset_lock_(&lock);
#pragma omp barrier
        omp_set_nest_lock_(&nestable);
        CHECK_EQ(omp_test_nest_lock_(&nestable), 2);
        omp_unset_nest_lock_(&nestable);
        add_slowly();
        omp_unset_nest_lock_(&nestable);
    }
    CHECK_EQ(counter, 2 * TEAM);
}

CASE(single) {
#pragma omp parallel num_threads(TEAM)
    {
        int copied = 0;
#pragma omp single
        add_slowly();
#pragma omp single copyprivate(copied)
        copied = (add_slowly(), counter);
        CHECK_EQ(copied, 2);
    }
}

CASE(sections) {
#pragma omp parallel sections num_threads(TEAM)
    {
        visits[0]++;
#pragma omp section
        visits[1]++;
    }
#pragma omp parallel num_threads(TEAM)
    {
#pragma omp sections
        {
            visits[0]++;
#pragma omp section
            visits[1]++;
        }
        CHECK(visits[0] == 2 && visits[1] == 2);
    }
}

CASE(ordered) {
#pragma omp parallel num_threads(TEAM)
    {
#pragma omp for ordered schedule(dynamic)
        for (int i = 0; i < ITEMS; i++) {
#pragma omp ordered
            CHECK_EQ(counter++, i);
        }
#pragma omp for ordered schedule(static, 3)
        for (int i = 0; i < ITEMS; i++) {
#pragma omp ordered
            CHECK_EQ(counter++, ITEMS + i);
        }
    }
}

CASE(combined_loops) {
#pragma omp parallel for num_threads(TEAM) schedule(dynamic, 3)
    for (int i = 0; i < ITEMS; i++) visits[i]++;
#pragma omp parallel for num_threads(TEAM) schedule(guided)
    for (int i = ITEMS - 1; i >= 0; i--) visits[i]++;
    omp_set_schedule(omp_sched_dynamic, 2);
#pragma omp parallel for num_threads(TEAM) schedule(runtime)
    for (int i = 0; i < ITEMS; i++) visits[i]++;
    check_visits(3);
}

CASE(loops_in_a_region) {
    volatile unsigned long long wide_count = ITEMS;
#pragma omp parallel num_threads(TEAM)
    {
#pragma omp for schedule(monotonic : dynamic)
        for (int i = 0; i < ITEMS; i++) visits[i]++;
#pragma omp for schedule(dynamic)
        for (unsigned long long i = 0; i < wide_count; i++) visits[i]++;
#pragma omp for schedule(guided, 2) nowait
        for (int i = 0; i < ITEMS; i++) visits[i]++;
    }
    check_visits(3);
}

static int fibonacci(int n) {
    if (n < 2) return n;
    int left, right;
#pragma omp task shared(left)
    left = fibonacci(n - 1);
#pragma omp task shared(right)
    right = fibonacci(n - 2);
#pragma omp taskwait
    return left + right;
}

CASE(tasks) {
#pragma omp parallel num_threads(TEAM)
#pragma omp single
    CHECK_EQ(fibonacci(10), 55);
}

CASE(task_dependences_and_groups) {
#pragma omp parallel num_threads(TEAM)
#pragma omp single
    {
#pragma omp taskgroup
        for (int i = 0; i < 10; i++) {
#pragma omp task depend(inout : counter)
            CHECK_EQ((add_slowly(), counter), i + 1);
        }
        CHECK_EQ(counter, 10);
#pragma omp taskloop grainsize(4)
        for (int i = 0; i < ITEMS; i++) visits[i]++;
        check_visits(1);
    }
}

CASE(tasks_end_by_the_barrier) {
#pragma omp parallel num_threads(TEAM)
    {
#pragma omp task
#pragma omp critical
        add_slowly();
#pragma omp barrier
        CHECK_EQ(counter, TEAM);
    }
}

THREAD(add_in_a_team) {
#pragma omp parallel num_threads(2)
#pragma omp critical
    add_slowly();
    return NULL;
}

CASE(nested_regions) {
    omp_set_max_active_levels(2);
#pragma omp parallel num_threads(2)
    add_in_a_team(NULL);
    CHECK_EQ(counter, 4);
}

CASE(teams_of_threads_that_exit) {
    run_threads(2, add_in_a_team);
    CHECK_EQ(counter, 4);
}
