/* The memory outside the heaps' values where references to them may lie. */
#pragma once

#include "inspector/immix/state.h"

/* An ambiguous word that points to a node or into one. */
struct ambiguous_word {
    enum pin_cause cause;
    node_id node;
    uint64_t value;
    address_t address; /* of the word, unless it is in a register */
    size_t thread_index;
    unsigned which;
    const char *site;  /* of the explicit allocation that holds it, or else */
    const char *range; /* the name of the range that does */
};

typedef void word_visitor(void *context, const struct ambiguous_word *word);

/* Fills `immix->ranges` by kind and address, without overlaps in a kind. A heap whose holders cannot
 * all be read is marked damaged. */
bool list_ranges(struct immix *immix);

/* Named ranges come first, then explicit allocations, stacks from the outermost frame in, and registers. */
void visit_ambiguous_words(struct immix *immix, word_visitor *visit, void *context);
/* The function whose stack word or register it is, or null. Unwinds the thread's stack. */
const char *function_of_word(struct immix *immix, const struct ambiguous_word *word);
