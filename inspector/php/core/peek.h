/* Bounds-checked reads of the engine's words, strings and hash tables. A bad pointer gives one warning, and
 * reads as zero or empty. A null pointer reads the same way, without a warning. */
#pragma once

#include "inspector/php/core/state.h"

void php_bad_pointer(struct php_heap *php, address_t address);

/* Returns true only the first time that it is given an address. It is for records that may be shared, and
 * that are not claimed. */
bool php_first_visit(struct php_heap *php, address_t address);

/* Like image_view. It gives no warning, so it suits addresses that may be invalid. */
static inline const uint8_t *php_view(const struct php_heap *php, address_t address, uint64_t size)
{
    const uint8_t *bytes = chunk_view(&php->memory, address, size);
    return bytes || !address.raw ? bytes : image_view(php->image, address, size);
}

const uint8_t *peek_bytes(struct php_heap *php, address_t base, uint64_t offset, uint64_t size);
uint8_t peek_u8(struct php_heap *php, address_t base, uint64_t offset);
uint32_t peek_u32(struct php_heap *php, address_t base, uint64_t offset);
address_t peek_address(struct php_heap *php, address_t base, uint64_t offset);
struct zval peek_zval(struct php_heap *php, address_t base, uint64_t offset);

/* Reads a ZEND_MAP_PTR field: a per-request pointer in a class or function that requests may share. */
address_t peek_map_ptr(struct php_heap *php, address_t base, uint64_t offset);

struct string {
    const char *bytes; /* never null */
    uint64_t length;
};

static inline bool string_is(struct string string, const char *text)
{
    return string.length == strlen(text) && memcmp(string.bytes, text, string.length) == 0;
}

/* Empty unless `address` is a string. */
struct string peek_string(struct php_heap *php, address_t address);
/* A string's text up to its first NUL. The result lives as long as the graph. */
const char *peek_name(struct php_heap *php, address_t address);
/* A property's name, without the prefix that PHP adds to private and protected names. */
struct string string_unmangled(struct string name);

struct element {
    struct zval value; /* IS_UNDEF for a deleted element */
    address_t key;     /* null where the key is an integer */
    uint64_t hash;     /* the integer key, or the hash of the string key */
};

/* Empty unless `address` is a table. */
struct table peek_table(struct php_heap *php, address_t address);

/* The raw pointer stored under an integer key in a hash table, or null. */
address_t peek_table_pointer(struct php_heap *php, address_t address, uint64_t key);

static inline struct element table_at(const struct table *table, uint32_t index)
{
    const uint8_t *slot = table->slots + (uint64_t)index * table->stride;
    if (table->flags & HASH_FLAG_PACKED)
        return (struct element){.value = load_zval(slot, 0), .hash = index};
    return (struct element){load_zval(slot, 0), load_address(slot, Bucket__key), load_u64(slot, Bucket__h)};
}

/* The raw pointer (IS_PTR) in element `index`, or null for a deleted element or a class alias. */
static inline address_t table_pointer(const struct php_heap *php, const struct table *table, uint32_t index)
{
    struct zval value = table_at(table, index).value;
    return zval_type(value) == php->layout->IS_PTR ? value.target : address_of(0);
}

/* An address inside a table's allocation. The allocation begins with the hash slots, just before `data`. */
static inline address_t table_storage(const struct table *table)
{
    return table->data.raw ? address_back(table->data, 1) : table->data;
}

/* False for an integer key, and for a string that is interned or outlives the request. */
static inline bool key_is_counted(const struct php_heap *php, const struct table *table, address_t key)
{
    if (!key.raw || table->flags & HASH_FLAG_STATIC_KEYS || !memory_chunk(&php->memory, key))
        return false;
    const uint8_t *header = php_view(php, key, sizeof_zend_refcounted_h);
    return header && !(load_u32(header, zend_refcounted_h__u__type_info) & GC_IMMUTABLE);
}
