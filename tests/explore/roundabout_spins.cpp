// Spin loops as an unoptimized build makes them, with calls and temporaries. Each is correct.
#include <atomic>

#include "check.h"

static volatile int flag;
static std::atomic<int> counter;

struct Latch {
    volatile int count = 1;
    int left() const { return count; }
    bool is_open() const { return left() == 0; }
};

static Latch latch;

static int is_ready() { return flag; }

THREAD(let_go) {
    flag = 1;
    counter = 1;
    latch.count = 0;
    return NULL;
}

CASE(function) {
    pthread_t thread = spawn(let_go, NULL);
    while (!is_ready()) {
    }
    join(thread);
}

CASE(methods) {
    pthread_t thread = spawn(let_go, NULL);
    while (!latch.is_open()) {
    }
    join(thread);
}

CASE(atomic_integer) {
    pthread_t thread = spawn(let_go, NULL);
    while (counter.load(std::memory_order_acquire) == 0) {
    }
    join(thread);
}

CASE(temporary) {
    pthread_t thread = spawn(let_go, NULL);
    for (bool done = false; !done;) {
        int seen = flag;
        done = seen > 0;
    }
    join(thread);
}
