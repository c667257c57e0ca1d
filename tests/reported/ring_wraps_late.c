// A ring's reader publishes an index one past the end before wrapping it, and the writer then overruns the ring.
// After https://github.com/QuantumLeaps/lock-free-ring-buffer/issues/1
// build: -O1 -fsanitize=thread
#include <assert.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#define SLOTS 3
#define ITEMS 8
#define LOAD(index) atomic_load_explicit(&(index), memory_order_acquire)
#define STORE(index, value) atomic_store_explicit(&(index), value, memory_order_release)
static int ring[SLOTS];
static atomic_int write_at, read_at;
static void *produce(void *unused) {
    for (int item = 0; item < ITEMS; item++) {
        int at = LOAD(write_at), next = (at + 1) % SLOTS;
        while (next == LOAD(read_at)) sched_yield();
        ring[at] = item;
        STORE(write_at, next);
    }
    return unused;
}
static int consume(void) {
    int at = LOAD(read_at);
    while (at == LOAD(write_at)) sched_yield();
    int item = ring[at];
#ifdef FIXED
    STORE(read_at, (at + 1) % SLOTS);
#else
    STORE(read_at, at + 1);
    if (at + 1 == SLOTS) STORE(read_at, 0);
#endif
    return item;
}
int main(void) {
    pthread_t producer;
    pthread_create(&producer, 0, produce, 0);
    for (int expected = 0; expected < ITEMS; expected++) {
        int item = consume();
        assert(item == expected);
    }
    return pthread_join(producer, 0);
}
