/* Finds the value that a path names, such as "Cache::$shared->rows[3]": the inverse of path_text. */
#pragma once

#include "inspector/analysis/dominators.h"
#include "inspector/analysis/paths.h"

struct path_match {
    node_id node; /* NO_NODE if the path leads nowhere */
    /* How many values have the path, as the variables of one name in several frames do. `node` is then the
     * one that retains most. */
    uint32_t count;
    size_t matched; /* the length of the longest start of the text that leads to a value */
};

/* A value for which reports print this path wins over one that the path merely leads to. Single quotes do not
 * count, since a shell removes them. Returns false if memory ran out. */
bool path_lookup(struct heap *heap, const struct paths *paths, const struct dominators *dominators,
                 const char *text, struct path_match *match);
