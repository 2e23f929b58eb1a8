/* Checked reads of fields, strings, tuples and dictionaries. What cannot be read is null or empty. */
#pragma once

#include "inspector/python/core/state.h"

/* Like image_view, and faster within a pool. */
__attribute__((always_inline)) static inline const uint8_t *py_view(struct python *py, address_t address,
                                                                    uint64_t size)
{
    const struct slot_pool *pool = pymalloc_pool(&py->allocator, address);
    return pool && size <= POOL_SIZE - address.raw % POOL_SIZE ? pool->bytes + address.raw % POOL_SIZE
                                                               : image_view(py->image, address, size);
}

static inline uint64_t py_word_at(struct python *py, address_t address)
{
    const uint8_t *bytes = py_view(py, address, WORD_SIZE);
    return bytes ? load_u64(bytes, 0) : 0;
}

__attribute__((always_inline)) static inline uint64_t py_word(struct python *py, address_t base,
                                                              enum offset_id field)
{
    return base.raw && layout_offset(py->cpython.at, field) != ABSENT
               ? py_word_at(py, address_add(base, py_offset(py, field)))
               : 0;
}

__attribute__((always_inline)) static inline address_t py_pointer(struct python *py, address_t base,
                                                                  enum offset_id field)
{
    return address_of(py_word(py, base, field));
}

/* Whether the object's type has this flag. */
static inline bool py_is(struct python *py, address_t object, uint64_t flag)
{
    return py_word(py, py_pointer(py, object, PyObject__ob_type), PyTypeObject__tp_flags) & flag;
}

/* An array of pointers. */
struct items {
    const uint8_t *bytes;
    uint64_t count;
};

/* Charges a step for each item. */
struct items py_items(struct python *py, address_t first, uint64_t count);
struct items py_tuple_items(struct python *py, address_t tuple);

/* Null past the end. */
static inline address_t items_at(struct items items, uint64_t index)
{
    return index < items.count ? load_address(items.bytes, index * WORD_SIZE) : address_of(0);
}

/* The contents of a bytes object; `count` is in bytes. */
struct items py_bytes(struct python *py, address_t object);

/* The entries of a dictionary or of shared keys. One that has no value is unused. */
struct entries {
    const uint8_t *keys, *values;
    uint64_t count, key_stride, value_stride;
    bool has_any_keys; /* and not only strings */
    uint64_t table_bytes, capacity;
};

/* `values` is the array of a split table, or null. */
struct entries py_entries(struct python *py, address_t keys, address_t values);
struct entries py_dict_entries(struct python *py, address_t dict);

static inline address_t entry_key(const struct entries *entries, uint64_t index)
{
    return load_address(entries->keys, index * entries->key_stride);
}

static inline address_t entry_value(const struct entries *entries, uint64_t index)
{
    return load_address(entries->values, index * entries->value_stride);
}

address_t py_dict_get(struct python *py, address_t dict, const char *key);

struct py_string {
    address_t characters; /* null if the object is no string */
    uint64_t length;
    uint32_t width; /* of a character */
    uint32_t state;
};

/* Such a string is one allocation, which is its own UTF-8 too. */
static inline bool string_is_compact_ascii(uint32_t state)
{
    return state & STRING_COMPACT && state & STRING_ASCII;
}

struct py_string py_string_of(struct python *py, address_t object);
bool py_string_is(struct python *py, address_t object, const char *ascii);
/* Appends up to `limit` characters as UTF-8, not escaped, and "..." if there are more. */
void py_append_string(struct python *py, address_t object, uint64_t limit, struct text *text);
/* A string among the graph's names; null if the object is no string. */
const char *py_name(struct python *py, address_t object);

/* False if the object is no int, or has more than 60 bits. */
bool py_small_int(struct python *py, address_t object, int64_t *value);
uint64_t py_digit_count(struct python *py, address_t object);
