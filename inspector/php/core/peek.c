#include "inspector/php/core/peek.h"

#include <inttypes.h>

enum { REMEMBERED_POINTERS = 4096 };

void php_bad_pointer(struct php_heap *php, address_t address)
{
    if (!php->reading || php->speculative || !address.raw ||
        index_map_get(&php->bad_pointers, address.raw) != INDEX_NONE)
        return;
    if (php->bad_pointers.count < REMEMBERED_POINTERS)
        php->failed |= !index_map_put(&php->bad_pointers, address.raw, 0);
    if (!php->at_safe_point) {
        heap_warn(php->heap, "PHP was in the middle of changing some values, which were left out");
    } else if (php->current == NO_NODE) {
        heap_warn(php->heap, "the engine has a bad pointer, 0x%" PRIx64 "; what it leads to was left out",
                  address.raw);
    } else {
        heap_warn(php->heap,
                  "the %s at 0x%" PRIx64 " has a bad pointer, 0x%" PRIx64 "; what it leads to was left out",
                  graph_type_of(php->graph, php->current)->name, php->graph->address[php->current].raw,
                  address.raw);
    }
}

bool php_first_visit(struct php_heap *php, address_t address)
{
    if (index_map_get(&php->visited, address.raw) != INDEX_NONE || !php_charge_steps(php, STEPS_PER_EDGE))
        return false;
    php->failed |= !index_map_put(&php->visited, address.raw, 0);
    return true;
}

const uint8_t *peek_bytes(struct php_heap *php, address_t base, uint64_t offset, uint64_t size)
{
    const uint8_t *bytes = base.raw ? php_view(php, address_add(base, offset), size) : NULL;
    if (!bytes && size)
        php_bad_pointer(php, base);
    return bytes;
}

uint8_t peek_u8(struct php_heap *php, address_t base, uint64_t offset)
{
    const uint8_t *bytes = peek_bytes(php, base, offset, 1);
    return bytes ? *bytes : 0;
}

uint32_t peek_u32(struct php_heap *php, address_t base, uint64_t offset)
{
    const uint8_t *bytes = peek_bytes(php, base, offset, sizeof(uint32_t));
    return bytes ? load_u32(bytes, 0) : 0;
}

address_t peek_address(struct php_heap *php, address_t base, uint64_t offset)
{
    const uint8_t *bytes = peek_bytes(php, base, offset, WORD);
    return bytes ? load_address(bytes, 0) : address_of(0);
}

struct zval peek_zval(struct php_heap *php, address_t base, uint64_t offset)
{
    const uint8_t *bytes = peek_bytes(php, base, offset, sizeof_zval);
    return bytes ? load_zval(bytes, 0) : (struct zval){.info = IS_UNDEF};
}

address_t peek_map_ptr(struct php_heap *php, address_t base, uint64_t offset)
{
    const struct php_layout *layout = php->layout;
    address_t field = peek_address(php, base, offset);
    if (!(field.raw & 1))
        return layout->map_ptr_is_direct ? field : peek_address(php, field, 0);
    address_t map = peek_address(php, php->globals.compiler, layout->zend_compiler_globals__map_ptr_base);
    /* The low bit tags the field as an offset. Since 8.0, map_ptr_base is biased by -1 to cancel the tag. */
    return peek_address(php, address_of((map.raw + field.raw) & ~UINT64_C(1)), 0);
}

struct string peek_string(struct php_heap *php, address_t address)
{
    const uint8_t *header = peek_bytes(php, address, 0, zend_string__val);
    if (header && (load_u32(header, zend_refcounted_h__u__type_info) & GC_TYPE_MASK) == IS_STRING) {
        uint64_t length = load_u64(header, zend_string__len);
        const uint8_t *bytes = peek_bytes(php, address, zend_string__val, length);
        if (bytes)
            return (struct string){(const char *)bytes, length};
    } else {
        php_bad_pointer(php, address);
    }
    return (struct string){"", 0};
}

const char *peek_name(struct php_heap *php, address_t address)
{
    struct string name = peek_string(php, address);
    size_t limit = name.length < NAME_LIMIT ? name.length : NAME_LIMIT;
    return names_intern_bytes(&php->graph->names, name.bytes, strnlen(name.bytes, limit));
}

struct string string_unmangled(struct string name)
{
    if (!name.length || name.length > NAME_LIMIT * UINT64_C(4) || name.bytes[0] != '\0')
        return name;
    /* The name of an anonymous class has a NUL of its own. */
    const char *start = (const char *)memrchr(name.bytes, '\0', name.length) + 1;
    return (struct string){start, name.length - (uint64_t)(start - name.bytes)};
}

struct table peek_table(struct php_heap *php, address_t address)
{
    const uint8_t *header = peek_bytes(php, address, 0, sizeof_zend_array);
    if (!header)
        return (struct table){0};
    struct table table = {
        .data = load_address(header, zend_array__arData),
        .used = load_u32(header, zend_array__nNumUsed),
        .count = load_u32(header, zend_array__nNumOfElements),
        .flags = load_u32(header, zend_array__u__flags),
        .owns_zvals = load_u64(header, zend_array__pDestructor) == php->process->value_destructor.raw,
    };
    uint32_t type = load_u32(header, zend_refcounted_h__u__type_info) & GC_TYPE_MASK;
    /* A table that is being destroyed has the type IS_NULL. */
    if (type == IS_NULL || (type == IS_ARRAY && table.flags & HASH_FLAG_UNINITIALIZED))
        return (struct table){0};
    if (type != IS_ARRAY || table.used > load_u32(header, zend_array__nTableSize)) {
        php_bad_pointer(php, address);
        return (struct table){0};
    }
    table.stride = table.flags & HASH_FLAG_PACKED ? php->layout->packed_stride : sizeof_Bucket;
    table.slots = peek_bytes(php, table.data, 0, (uint64_t)table.used * table.stride);
    if (!table.slots || !php_charge_steps(php, table.used))
        table.used = table.count = 0;
    return table;
}

/* The hash slots come before the buckets. ORing the key with nTableMask gives a negative index into them. */
address_t peek_table_pointer(struct php_heap *php, address_t address, uint64_t key)
{
    address_t data = peek_address(php, address, zend_array__arData);
    int64_t slot = (int32_t)((uint32_t)key | peek_u32(php, address, zend_array__nTableMask));
    uint32_t used = peek_u32(php, address, zend_array__nNumUsed);
    for (uint32_t index = peek_u32(php, data, (uint64_t)slot * sizeof index);
         index < used && php_charge_steps(php, 1);) {
        const uint8_t *bucket = peek_bytes(php, data, (uint64_t)index * sizeof_Bucket, sizeof_Bucket);
        if (!bucket)
            break;
        if (load_u64(bucket, Bucket__h) == key && !load_u64(bucket, Bucket__key))
            return load_address(bucket, 0);
        index = load_u32(bucket, Bucket__val__u2__next);
    }
    return address_of(0);
}
