/* The memory outside the heaps' values where references to them may lie. */
#pragma once

#include "inspector/immix/state.h"

/* An ambiguous word that points to a node or into one. */
struct ambiguous_word {
    enum pin_cause cause;
    node_id node;
    uint64_t value;
    address_t address; /* of the word, unless it is in a register */
    bool has_thread;   /* it is in a register, or on a stack other than a suspended coroutine's */
    size_t thread_index;
    unsigned register_index;
    const char *site;  /* the call site of the explicit allocation that holds the word, or null */
    const char *range; /* the name of the root range or the coroutine's stack that holds the word, or null */
};

typedef void word_visitor(void *context, const struct ambiguous_word *word);

/* Fills `immix->ranges`, sorted by kind and address, without overlaps within a kind. A heap with an
 * unreadable root is marked damaged. */
bool list_ranges(struct immix *immix);

/* Named ranges come first, then explicit allocations, stacks from the outermost frame in, and registers. */
void visit_ambiguous_words(struct immix *immix, word_visitor *visit, void *context);
/* The function that owns the word's stack slot or register, or null. Unwinds the thread's stack. */
const char *function_of_word(struct immix *immix, const struct ambiguous_word *word);
