/* A walk whose values become roots. The `step` of each place is the root's name. */
#pragma once

#include "inspector/php/core/walk.h"

struct root_walk {
    struct walk walk;
    const char *kind;
    const char *where; /* or null, to take the place's */
    bool uncounted;    /* the same count may be met twice */
};

struct root_walk root_walk(struct php_heap *php, const char *kind);

/* Walks `count` zvals in a row, and numbers those that are set from 1. */
void root_walk_row(struct root_walk *roots, struct place place, address_t values, uint32_t count);
