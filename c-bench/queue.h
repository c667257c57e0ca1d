/* A blocking first-in, first-out queue with one producer. */
#ifndef QUEUE_H
#define QUEUE_H

#include <stdbool.h>

#include "bench.h"

struct queue {
    pthread_mutex_t mutex; /* Guards everything below. */
    pthread_cond_t not_empty, not_full;
    uint64_t *slots;
    long capacity, pushed, popped;
    bool closed;
};

static inline void queue_init(struct queue *queue, long capacity) {
    *queue = (struct queue){.slots = allocate(capacity, sizeof(uint64_t)), .capacity = capacity};
    MUST(pthread_mutex_init(&queue->mutex, NULL));
    MUST(pthread_cond_init(&queue->not_empty, NULL));
    MUST(pthread_cond_init(&queue->not_full, NULL));
}

static inline bool queue_is_full(const struct queue *queue) {
    return queue->pushed - queue->popped == queue->capacity;
}

static inline void queue_push(struct queue *queue, uint64_t value) {
    MUST(pthread_mutex_lock(&queue->mutex));
    while (queue_is_full(queue))
        MUST(pthread_cond_wait(&queue->not_full, &queue->mutex));
    queue->slots[queue->pushed++ % queue->capacity] = value;
    MUST(pthread_cond_signal(&queue->not_empty));
    MUST(pthread_mutex_unlock(&queue->mutex));
}

/* Returns false once the queue is closed and empty. */
static inline bool queue_pop(struct queue *queue, uint64_t *value) {
    MUST(pthread_mutex_lock(&queue->mutex));
    while (queue->popped == queue->pushed && !queue->closed)
        MUST(pthread_cond_wait(&queue->not_empty, &queue->mutex));
    bool found = queue->popped < queue->pushed;
    if (queue_is_full(queue))
        MUST(pthread_cond_signal(&queue->not_full));
    if (found)
        *value = queue->slots[queue->popped++ % queue->capacity];
    MUST(pthread_mutex_unlock(&queue->mutex));
    return found;
}

static inline void queue_close(struct queue *queue) {
    MUST(pthread_mutex_lock(&queue->mutex));
    queue->closed = true;
    MUST(pthread_cond_broadcast(&queue->not_empty));
    MUST(pthread_mutex_unlock(&queue->mutex));
}

#endif
