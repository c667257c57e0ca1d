/* Work pile: threads take equal, independent items from one pile and add up the results. */
#include "counter.h"

static struct counter pile = COUNTER_INITIALIZER, total = COUNTER_INITIALIZER;

static void *drain_pile(void *unused) {
    for (long item; (item = counter_take(&pile, size.items)) >= 0;) {
        soba_wait(NULL);
        counter_add(&total, compute(item, size.work));
    }
    return unused;
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS ITEMS [WORK]");
    soba_init(size.threads, NULL, 0);
    run_threads(drain_pile);
    return verdict(total.value, predict_sum(size.work));
}
