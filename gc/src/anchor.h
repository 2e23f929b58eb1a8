/* What all heaps of a process share, and a debugger finds first: the list of heaps, the classes and
 * the call sites. One lock guards changes; classes and sites are never removed. */
#ifndef UNKNOT_GC_ANCHOR_H
#define UNKNOT_GC_ANCHOR_H

#include <unknot/gc.h>

extern __attribute__((visibility("hidden"))) struct uk_anchor uki_anchor;
extern __attribute__((visibility("hidden"))) const struct uk_class *uki_classes[UK_MAX_CLASSES];

void uki_lock(void);
void uki_unlock(void);

/* Call this before the first use of something that a debugger of an earlier layout would misread. */
static inline void require_layout(uint32_t version)
{
    if (__atomic_load_n(&uki_anchor.version, __ATOMIC_RELAXED) < version)
        __atomic_store_n(&uki_anchor.version, version, __ATOMIC_SEQ_CST);
}

/* Returns memory for a heap, zeroed except for its uk_request, or NULL. That memory is never freed:
 * uki_anchor_recycle_heap keeps it for the next heap. */
struct uk_heap *uki_anchor_new_heap(void);
void uki_anchor_recycle_heap(struct uk_heap *heap);

void uki_anchor_add_heap(struct uk_heap_record *heap);
void uki_anchor_remove_heap(struct uk_heap_record *heap);
/* Registers the class and puts its number in `type->header`. Returns false if there are too many classes. */
bool uki_anchor_add_class(struct uk_class *type);
/* Returns the site's number, and assigns one if the site is new. Returns zero if memory ran out. */
uint32_t uki_anchor_number_site(struct uk_site *site);

#endif
