/* Finds CPython in a process from its exported symbols, and reads the state of its interpreters. */
#pragma once

#include "inspector/base/load.h"
#include "inspector/graph/reader.h"
#include "inspector/python/abi/layout.h"

struct cpython {
    struct image *image;
    address_t runtime; /* _PyRuntime */
    uint32_t version;  /* as PY_VERSION_HEX */
    unsigned minor;
    int32_t at[OFFSET_COUNT];
};

/* Refuses the versions and the builds whose objects have another layout. */
enum recognition cpython_find(struct image *image, struct cpython *cpython, struct error *error);

/* These read a field of the struct at `base`. They give 0 if the version lacks it or it cannot be read, which
 * can only lose an edge. */
uint64_t cpython_word(const struct cpython *cpython, address_t base, enum offset_id field);
uint32_t cpython_u32(const struct cpython *cpython, address_t base, enum offset_id field);
uint8_t cpython_byte(const struct cpython *cpython, address_t base, enum offset_id field);

static inline address_t cpython_pointer(const struct cpython *cpython, address_t base, enum offset_id field)
{
    return address_of(cpython_word(cpython, base, field));
}

static inline address_t cpython_field(const struct cpython *cpython, address_t base, enum offset_id field)
{
    return address_add(base, (uint64_t)cpython->at[field]);
}

/* The main interpreter, or null before Python has started and once it is being finalized. `others` gets the
 * number of subinterpreters, and may be null. */
address_t cpython_interpreter(const struct cpython *cpython, uint32_t *others);

/* The collector's state in an interpreter. */
static inline address_t cpython_gc(const struct cpython *cpython, address_t interpreter)
{
    return cpython_field(cpython, interpreter, PyInterpreterState__gc);
}

/* Sums a field of `struct gc_generation_stats` over the generations. */
uint64_t cpython_gc_total(const struct cpython *cpython, address_t gc, enum offset_id field);

/* Whether the thread may have been stopped between two stores that belong together. */
bool thread_may_be_mutating(const struct image *image, const struct thread *thread);
bool any_thread_may_be_mutating(const struct image *image);
