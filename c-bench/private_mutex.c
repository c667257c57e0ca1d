/* Each thread locks and unlocks a mutex that no other thread uses. */
#include "counter.h"

static void *add_share(void *index) {
    struct counter own = COUNTER_INITIALIZER;
    counter_add_share(&own, (long)index);
    return (void *)own.value;
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS ADDITIONS [WORK]");
    return verdict(run_threads(add_share), predict_sum(size.work));
}
