/* What the SPL's containers hold, and their subclasses with them. */
#pragma once

#include "inspector/php/objects.h"

/* ArrayObject and ArrayIterator. */
void walk_array_object(struct walk *walk, const struct object *object);
void walk_fixed_array(struct walk *walk, const struct object *object);
/* SplDoublyLinkedList, SplQueue and SplStack. */
void walk_list(struct walk *walk, const struct object *object);
/* SplHeap and SplPriorityQueue. */
void walk_heap(struct walk *walk, const struct object *object);
/* SplObjectStorage and MultipleIterator. */
void walk_object_storage(struct walk *walk, const struct object *object);
