#include <limits.h>
#include <parrot.h>

#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int counter;

static void add(void) {
    LOCK(&mutex);
    counter++;
    UNLOCK(&mutex);
}

static void check_counts(void *(*add_once)(void *)) {
    counter = 0;
    run_threads(3, add_once);
    CHECK_EQ(counter, 3);
}

THREAD(line_up) {
    soba_wait(&counter);
    add();
    return NULL;
}

CASE(wait_without_init) { check_counts(line_up); }

CASE(absurd_sizes_and_timeouts) {
    int values[] = {INT_MIN, -1, 0, 1, INT_MAX};
    for (int i = 0; i < COUNT(values); i++) {
        soba_init(values[i], &counter, 0);
        check_counts(line_up);
        soba_init(2, &counter, values[i]);
        check_counts(line_up);
    }
}

THREAD(init_again) {
    soba_init(2 + (long)arg, &counter, 0);
    return line_up(NULL);
}

CASE(init_while_others_wait) { check_counts(init_again); }

THREAD(exit_unentered) {
    pcs_exit();
    add();
    return NULL;
}

CASE(exit_without_enter) { check_counts(exit_unentered); }

THREAD(stay_inside) {
    pcs_enter();
    pcs_enter();
    line_up(NULL);
    pcs_exit();
    return NULL;
}

CASE(thread_ends_inside_a_section) { check_counts(stay_inside); }

CASE(create_and_join_inside_a_section) {
    pcs_enter();
    check_counts(line_up);
    pcs_exit();
}

THREAD(hold_across_the_edge) {
    if (arg) pcs_enter();
    LOCK(&mutex);
    if (arg) pcs_exit();
    else pcs_enter();
    counter++;
    UNLOCK(&mutex);
    if (!arg) pcs_exit();
    return NULL;
}

CASE(lock_held_across_the_edge) { check_counts(hold_across_the_edge); }

THREAD(use_on_both_sides) {
    for (int i = 0; i < 50; i++) {
        pcs_enter();
        LOCK(&mutex); // inside
        counter++;
        UNLOCK(&mutex);
        pcs_exit();
        LOCK(&mutex); // outside
        counter++;
        UNLOCK(&mutex);
    }
    return NULL;
}

CASE(mutex_on_both_sides) {
    run_threads(3, use_on_both_sides);
    CHECK_EQ(counter, 300);
}

static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;

THREAD(meet_on_either_side) {
    if (arg) pcs_enter();
    LOCK(&mutex);
    counter++;
    OK(pthread_cond_broadcast(&cond));
    while (counter < 3) OK(pthread_cond_wait(&cond, &mutex));
    UNLOCK(&mutex);
    if (arg) pcs_exit();
    return NULL;
}

CASE(cond_on_both_sides) { check_counts(meet_on_either_side); }

CASE(absurd_base_time) {
    struct timespec bases[] = {{INT64_MIN, -1}, {INT64_MAX, INT64_MAX}, {0, 0}};
    sem_t *never = new_semaphore(0);
    set_base_time(NULL);
    for (int i = 0; i < COUNT(bases); i++)
        CHECK_EXPIRES(CLOCK_REALTIME, (set_base_time(&bases[i]), sem_timedwait(never, &deadline)),
                      -1);
}
