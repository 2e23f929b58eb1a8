/* Where CPython keeps what the reader needs, in each version. An offset is named after its struct and field:
 * `at[PyListObject__ob_item]` is `offsetof(PyListObject, ob_item)`. */
#pragma once

#include <stdint.h>

enum { OLDEST_MINOR = 11, NEWEST_MINOR = 14, MINOR_COUNT = NEWEST_MINOR - OLDEST_MINOR + 1 };

/* The offset of a field that a version does not have. */
enum { ABSENT = -1 };

enum offset_id {
    NO_OFFSET, /* ABSENT in every version */
#define OFFSET(type, field, ...) type##__##field,
#define NESTED(type, part, field, ...) type##__##part##__##field,
#include "inspector/python/abi/offsets.h"
#undef OFFSET
#undef NESTED
    OFFSET_COUNT
};

static const int32_t offset_table[OFFSET_COUNT][MINOR_COUNT] = {
    {ABSENT, ABSENT, ABSENT, ABSENT},
#define OFFSET(type, field, ...) {__VA_ARGS__},
#define NESTED(type, part, field, ...) {__VA_ARGS__},
#include "inspector/python/abi/offsets.h"
#undef OFFSET
#undef NESTED
};

/* `at` has the offsets of one version. One that is the same in all versions compiles to a constant. */
__attribute__((always_inline)) static inline int32_t layout_offset(const int32_t at[OFFSET_COUNT],
                                                                   enum offset_id field)
{
    const int32_t *row = offset_table[field];
    return __builtin_constant_p(field) && row[0] == row[1] && row[1] == row[2] && row[2] == row[3]
               ? row[0]
               : at[field];
}

_Static_assert(MINOR_COUNT == 4, "layout_offset compares every column");

/* The same in all versions. */
enum {
    WORD_SIZE = 8,
    OBJECT_HEAD_SIZE = 16,
    GC_HEAD_SIZE = 16,
    MANAGED_HEAD_SIZE = 16,
    MANAGED_DICT_BEFORE = 24,   /* the distance from an object back to its managed dictionary */
    MANAGED_VALUES_BEFORE = 32, /* likewise to its values, in 3.11 */
    GC_LINK_FLAGS = 3,          /* the low bits of _gc_next */
    NUM_GENERATIONS = 3,
    SHARED_KEYS_MAX_SIZE = 30,
    DICT_KEYS_GENERAL = 0,
    DEQUE_BLOCKLEN = 64,
    HAMT_ARRAY_NODE_SIZE = 32,
    T_OBJECT_EX = 16,
    CO_FAST_CELL = 0x40,
    CO_FAST_FREE = 0x80,
    FRAME_EXECUTING = 0,
    FRAME_CLEARED = 4,
    FRAME_OWNED_BY_GENERATOR = 1,
    FRAME_OWNED_BY_FRAME_OBJECT = 2,
    /* From 3.14, in a _PyStackRef: the reference is not counted, or is an integer and no reference. */
    Py_TAG_REFCNT = 1,
    Py_INT_TAG = 3,
};

#define Py_TPFLAGS_INLINE_VALUES (UINT64_C(1) << 2)   /* from 3.13 */
#define Py_TPFLAGS_MANAGED_WEAKREF (UINT64_C(1) << 3) /* from 3.12 */
#define Py_TPFLAGS_MANAGED_DICT (UINT64_C(1) << 4)
#define Py_TPFLAGS_HEAPTYPE (UINT64_C(1) << 9)
#define Py_TPFLAGS_READY (UINT64_C(1) << 12)
#define Py_TPFLAGS_HAVE_GC (UINT64_C(1) << 14)
#define Py_TPFLAGS_LONG_SUBCLASS (UINT64_C(1) << 24)
#define Py_TPFLAGS_TUPLE_SUBCLASS (UINT64_C(1) << 26)
#define Py_TPFLAGS_BYTES_SUBCLASS (UINT64_C(1) << 27)
#define Py_TPFLAGS_UNICODE_SUBCLASS (UINT64_C(1) << 28)
#define Py_TPFLAGS_DICT_SUBCLASS (UINT64_C(1) << 29)
#define Py_TPFLAGS_BASE_EXC_SUBCLASS (UINT64_C(1) << 30)
#define Py_TPFLAGS_TYPE_SUBCLASS (UINT64_C(1) << 31)

/* The bits of PyASCIIObject.state. */
enum {
    STRING_INTERNED = 3,
    STRING_KIND_SHIFT = 2,
    STRING_KIND_MASK = 7,
    STRING_COMPACT = 1 << 5,
    STRING_ASCII = 1 << 6,
};

/* NumPy's public structs, which are the same in NumPy 1 and 2. */
enum {
    PyArrayObject__data = 16,
    PyArrayObject__nd = 24,
    PyArrayObject__dimensions = 32,
    PyArrayObject__base = 48,
    PyArrayObject__descr = 56,
    PyArrayObject__flags = 64,
    PyArray_Descr__type = 25,
    NPY_ARRAY_OWNDATA = 4,
    NPY_MAXDIMS = 64,
};
