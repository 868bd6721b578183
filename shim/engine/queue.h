// Requests that wait to start: the highest priority first, then the oldest. The owner locks.
#pragma once

#include "engine/engine.h"

enum { PRIORITY_LEVELS = PRIORITY_HIGHEST - PRIORITY_LOWEST + 1 };

struct queue {
    struct {
        struct request *first, *last;
    } levels[PRIORITY_LEVELS];
    size_t length;
};

static inline void queue_push(struct queue *queue, struct request *request) {
    int level = PRIORITY_HIGHEST - request->priority;
    request->next = NULL;
    if (queue->levels[level].first)
        queue->levels[level].last->next = request;
    else
        queue->levels[level].first = request;
    queue->levels[level].last = request;
    queue->length++;
}

static inline void queue_push_all(struct queue *queue, struct request *batch) {
    for (struct request *next; batch; batch = next) {
        next = batch->next;
        queue_push(queue, batch);
    }
}

static inline struct request *queue_pop(struct queue *queue) {
    if (!queue->length) return NULL;
    int level = 0;
    while (!queue->levels[level].first) level++;
    struct request *request = queue->levels[level].first;
    queue->levels[level].first = request->next;
    queue->length--;
    // It was written on another core, and would otherwise be waited for with the lock held.
    __builtin_prefetch(request->next, 1);
    return request;
}

// Collects requests, in order, to be submitted together. All zeros is an empty batch.
struct batch {
    struct request *first, *last;
};

static inline void batch_add(struct batch *batch, struct request *request) {
    request->next = NULL;
    *(batch->first ? &batch->last->next : &batch->first) = request;
    batch->last = request;
}
