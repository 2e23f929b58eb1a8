/* Finds the heaps of a process, decides which of them to read, and opens their allocators. */
#pragma once

#include "inspector/php/core/state.h"

/* Refuses the master of a pool of workers, which never has a heap. */
bool heaps_check_not_master(const struct engine *engine, struct image *image, struct error *error);

/* Fills the state's `heaps`, of which there is at least one, and sets the heap's `mode`. */
bool heaps_open(struct heap *heap, struct error *error);
