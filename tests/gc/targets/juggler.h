/* Work for a target that is stopped at awkward moments. It passes objects of class Live through every
 * kind of holder, and never lets go of one. Each refers to itself, so a single reference that an
 * inspector misses, or sees twice, makes it garbage. Only objects of class Junk are dropped. */
#pragma once

#include <unknot/gc.h>

struct juggler {
    struct uk_heap *heap;
    uk_value pool;  /* a vec of all that are not in the air */
    uk_value *note; /* a slot in an explicit allocation */
    uint64_t checksum;
};

void juggler_define_classes(void);
void juggler_start(struct juggler *juggler, struct uk_heap *heap, int objects);
void juggler_turn(struct juggler *juggler, int turn);
