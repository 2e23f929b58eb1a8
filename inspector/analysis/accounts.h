/* How a process's private resident memory divides between the runtime's heap, malloc and the rest. */
#pragma once

#include "inspector/graph/heap.h"
#include "inspector/malloc/malloc_heap.h"

enum account {
    ACCOUNT_HEAP,
    ACCOUNT_HEAP_UNUSED,
    ACCOUNT_MALLOC,
    ACCOUNT_MALLOC_UNUSED,
    ACCOUNT_STACKS,
    ACCOUNT_DATA,       /* the variables of the program and its libraries, and changed pages of other files */
    ACCOUNT_NOT_WALKED, /* anonymous memory that belongs to no allocator that we know */
    ACCOUNT_COUNT,
};

/* Resident anonymous memory that is neither the heap's nor malloc's. */
struct outside_run {
    struct page_run run;
    enum account account;
};

struct accounts {
    const struct resident_set *resident;
    uint64_t bytes[ACCOUNT_COUNT]; /* these sum to `resident->bytes` */
    uint64_t explained_bytes;      /* all but what was not walked, and what the reader could not explain */
    VECTOR(struct outside_run) outside; /* in order of address */
};

/* The caller must call accounts_deinit even on failure. */
bool accounts_init(const struct heap *heap, const struct malloc_heap *malloc_heap, struct accounts *accounts,
                   struct error *error);
void accounts_deinit(struct accounts *accounts);

/* The account's name in JSON: "heap", "malloc_unused". */
const char *account_name(enum account account);

/* The resident bytes of a block, its overhead included. 0 for a block that is part of the runtime's heap. */
uint64_t malloc_block_bytes(const struct heap *heap, const struct malloc_heap *malloc_heap,
                            const struct resident_set *resident, size_t index);
/* Whether the runtime's heap has any of this range. */
bool heap_overlaps(const struct heap *heap, address_t address, uint64_t size);
