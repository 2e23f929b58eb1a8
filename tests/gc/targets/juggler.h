/* A workload for a target that is stopped at arbitrary instructions. It passes objects of class Live through
 * every kind of holder, and never drops one. Each Live object refers to itself, so an inspector that misses
 * one reference, or sees one twice, reports it as garbage. Only objects of class Junk are dropped. */
#pragma once

#include <unknot/gc.h>

struct juggler {
    struct uk_heap *heap;
    uk_value pool;           /* a vec of the Live objects, except the one being passed around */
    uk_value *explicit_slot; /* a slot in an explicit allocation */
    uint64_t checksum;
};

void juggler_define_classes(void);
void juggler_start(struct juggler *juggler, struct uk_heap *heap, int objects);
void juggler_turn(struct juggler *juggler, int turn);
