// A lock-free free list compares only its head, so a slow pop installs a successor that is in use by now.
// After https://github.com/pmodels/argobots/issues/178
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#define BLOCKS 5
#define INDEX 0xffu
#ifdef FIXED
#define VERSION_STEP 0x100u
#else
#define VERSION_STEP 0u
#endif
static atomic_uint head, successor[BLOCKS];
static atomic_bool in_use[BLOCKS];
static unsigned replacing(unsigned old, unsigned block) { return ((old & ~INDEX) + VERSION_STEP) | block; }
static unsigned take(void) {
    unsigned old = head, next;
    do next = successor[old & INDEX];
    while (!atomic_compare_exchange_strong(&head, &old, replacing(old, next)));
    _Bool was_in_use = atomic_exchange(&in_use[old & INDEX], 1);
    assert(!was_in_use);
    return old & INDEX;
}
static void give(unsigned block) {
    in_use[block] = 0;
    unsigned old = head;
    do successor[block] = old & INDEX;
    while (!atomic_compare_exchange_strong(&head, &old, replacing(old, block)));
}
static void *work(void *unused) {
    unsigned request = take(), reply = take();
    give(request);
    give(reply);
    return unused;
}
int main(void) {
    for (unsigned i = 0; i + 1 < BLOCKS; i++) successor[i] = i + 1;
    pthread_t one, two;
    pthread_create(&one, 0, work, 0);
    pthread_create(&two, 0, work, 0);
    pthread_join(one, 0);
    pthread_join(two, 0);
}
