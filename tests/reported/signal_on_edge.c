// A channel wakes a sender only when it stops being full, so two quick receives wake one of two waiting senders.
// After https://github.com/tylertreat/chan/issues/11
#include <pthread.h>
#define CAPACITY 2
static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_room = PTHREAD_COND_INITIALIZER, has_item = PTHREAD_COND_INITIALIZER;
static int items;
static void *send_one(void *unused) {
    pthread_mutex_lock(&guard);
    while (items == CAPACITY) pthread_cond_wait(&has_room, &guard);
    items++;
    pthread_cond_signal(&has_item);
    pthread_mutex_unlock(&guard);
    return unused;
}
static void receive(void) {
    pthread_mutex_lock(&guard);
    while (items == 0) pthread_cond_wait(&has_item, &guard);
    items--;
#ifndef FIXED
    if (items == CAPACITY - 1)
#endif
        pthread_cond_signal(&has_room);
    pthread_mutex_unlock(&guard);
}
static void *receive_all(void *unused) {
    for (int i = 0; i < CAPACITY + 2; i++) receive();
    return unused;
}
int main(void) {
    pthread_t threads[3];
    for (int i = 0; i < CAPACITY; i++) send_one(0);
    for (int i = 0; i < 3; i++) pthread_create(&threads[i], 0, i ? send_one : receive_all, 0);
    for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
}
