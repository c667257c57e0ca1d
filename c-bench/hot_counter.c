/* A hot shared counter: every thread adds to it under one mutex, as fast as it can. */
#include "counter.h"

static struct counter total = COUNTER_INITIALIZER;

static void *add_share(void *index) {
    pcs_enter();
    counter_add_share(&total, (long)index);
    pcs_exit();
    return NULL;
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS ADDITIONS [WORK]");
    run_threads(add_share);
    return verdict(total.value, predict_sum(size.work));
}
