// A cache miss trades its read lock for the write lock and does not look again, so a key is fetched twice.
// After https://github.com/cloudflare/pingora/pull/970
#include <assert.h>
#include <pthread.h>
static pthread_rwlock_t guard = PTHREAD_RWLOCK_INITIALIZER;
static int keys[4], fetched;
static int find(int key) {
    for (int i = 0; i < fetched; i++)
        if (keys[i] == key) return i;
    return -1;
}
static int slot_of(int key) {
    pthread_rwlock_rdlock(&guard);
    int slot = find(key);
    pthread_rwlock_unlock(&guard);
    if (slot >= 0) return slot;
    pthread_rwlock_wrlock(&guard);
#ifdef FIXED
    slot = find(key);
#endif
    if (slot < 0) keys[slot = fetched++] = key;
    pthread_rwlock_unlock(&guard);
    return slot;
}
static void *serve(void *unused) {
    slot_of(7);
    slot_of(9);
    return unused;
}
int main(void) {
    pthread_t other;
    pthread_create(&other, 0, serve, 0);
    serve(0);
    pthread_join(other, 0);
    assert(fetched == 2);
}
