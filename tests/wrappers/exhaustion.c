// Calls that need no memory natively still work once the process has none left.
#include <sys/resource.h>

#include "check.h"

static void use_new_objects(void) {
    struct rlimit limit;
    OK(getrlimit(RLIMIT_AS, &limit));
    OK(setrlimit(RLIMIT_AS, &(struct rlimit){0, limit.rlim_max}));
    CHECK(mmap(NULL, 1, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED);
    pthread_mutex_t mutex;
    pthread_cond_t cond;
    OK(pthread_mutex_init(&mutex, NULL));
    OK(pthread_cond_init(&cond, NULL));
    LOCK(&mutex);
    CHECK_EXPIRES(CLOCK_REALTIME, pthread_cond_timedwait(&cond, &mutex, &deadline), ETIMEDOUT);
    UNLOCK(&mutex);
    OK(setrlimit(RLIMIT_AS, &limit));
}

CASE(out_of_memory) { use_new_objects(); }

CASE(out_of_memory_after_fork) { OK(exit_code(fork_to(use_new_objects))); }
