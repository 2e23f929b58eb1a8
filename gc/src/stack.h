/* The stacks that a heap knows: its thread's own, and those of coroutines. */
#ifndef UNKNOT_GC_STACK_H
#define UNKNOT_GC_STACK_H

#include "heap.h"

struct uk_stack {
    struct uk_stack_record record;
    struct uk_stack_record **link; /* the pointer that leads to it */
    void *fake_stack;              /* AddressSanitizer's, for `record.suspended_at` */
    uintptr_t checker_id;
    char name[];
};

static inline bool lies_between(const void *address, const void *low, const void *top)
{
    return (uintptr_t)address >= (uintptr_t)low && (uintptr_t)address < (uintptr_t)top;
}

/* Records the bounds of this thread's own stack in the heap. */
void uki_note_own_stack(struct uk_heap *heap);
/* The registered stack that the address lies in, or NULL. */
struct uk_stack *uki_stack_at(const struct uk_heap *heap, const void *address);
/* Whether the address lies in a root range, or in a large explicit allocation that is scanned. */
bool uki_is_in_ambiguous_root(const struct uk_heap *heap, const void *address);
/* Whether a trace would scan the caller's frames. Calls uki_note_own_stack. */
bool uki_is_on_known_stack(struct uk_heap *heap);
/* The lowest address of the thread's own stack that is mapped. */
char *uki_own_stack_bottom(const struct uk_heap *heap);
/* Whether the aligned word can be read. */
bool uki_is_readable(const void *word);

#endif
