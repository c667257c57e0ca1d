#include <parrot.h>

#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int counter;

CASE(critical_section) {
    timespec base = from_ns(now_ns(CLOCK_REALTIME));
    set_base_time(&base);
    soba_init(3, nullptr, 0);
    run_threads(3, [](void *) -> void * {
        soba_wait(nullptr);
        pcs_enter();
        LOCK(&mutex);
        counter++;
        UNLOCK(&mutex);
        pcs_exit();
        return nullptr;
    });
    CHECK_EQ(counter, 3);
}
