// A timeline: a ring of predictions, in the program's order, and of the strands that will add more.
#pragma once

#include "window/prediction.h"

static inline void timeline_insert_before(struct node *place, struct node *node) {
    node->previous = place->previous;
    node->next = place;
    place->previous->next = node;
    place->previous = node;
}

static inline void timeline_remove(struct node *node) {
    node->previous->next = node->next;
    node->next->previous = node->previous;
}

// Goes through the predictions from the front, and passes over the strands. The body must not remove any.
#define FOR_EACH_PREDICTION(each, timeline)                                                                            \
    for (struct prediction *each = timeline_next_prediction(timeline, timeline); each;                                 \
         each = timeline_next_prediction(timeline, &each->node))

static inline struct prediction *timeline_next_prediction(const struct node *timeline, const struct node *after) {
    struct node *node = after->next;
    while (node != timeline && node->is_strand) node = node->next;
    return node == timeline ? NULL : prediction_of(node);
}
