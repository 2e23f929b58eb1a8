#include "inspector/php/abi/lookup.h"

enum { MODULE_LIMIT = 1024, SCAN_PIECE = 4 << 10, SCAN_LIMIT = 256 << 20 };

address_t engine_symbol(struct image *image, const char *name)
{
    address_t address;
    return image_symbol(image, name, &address, NULL) ? address : address_of(0);
}

address_t pointer_at(struct image *image, address_t base, uint64_t offset)
{
    address_t value;
    return base.raw && image_read_address(image, address_add(base, offset), &value) ? value : address_of(0);
}

uint32_t u32_at(struct image *image, address_t base, uint64_t offset)
{
    uint32_t value;
    return base.raw && image_read_u32(image, address_add(base, offset), &value) ? value : 0;
}

uint8_t byte_at(struct image *image, address_t base, uint64_t offset)
{
    const uint8_t *byte = base.raw ? image_view(image, address_add(base, offset), 1) : NULL;
    return byte ? *byte : 0;
}

bool text_is(struct image *image, address_t text, const char *expected)
{
    const char *found = image_string(image, text, NAME_BYTES);
    return found && strcmp(found, expected) == 0;
}

const char *string_at(struct image *image, address_t string)
{
    return string.raw ? image_string(image, address_add(string, zend_string__val), NAME_BYTES) : NULL;
}

/* A wrong offset often lands on a pointer, some of whose bytes are random and could pass a one-byte test. So
 * several fields are checked. */
bool is_table(struct image *image, address_t address)
{
    const uint8_t *table = image_view(image, address, sizeof_zend_array);
    if (!table || (load_u32(table, zend_refcounted_h__u__type_info) & GC_TYPE_MASK) != IS_ARRAY)
        return false;
    uint32_t capacity = load_u32(table, zend_array__nTableSize);
    return capacity >= HT_MIN_SIZE && __builtin_popcount(capacity) == 1 &&
           load_u32(table, zend_array__nNumUsed) <= capacity && load_u64(table, zend_array__arData);
}

/* Bernstein's hash with its top bit set, which each bucket has beside its key. */
static uint64_t hash_key(const char *key)
{
    uint64_t hash = 5381;
    for (; *key; key++)
        hash = hash * 33 + (uint8_t)*key;
    return hash | UINT64_C(1) << 63;
}

address_t table_lookup(struct image *image, address_t table, const char *key, uint32_t limit)
{
    address_t buckets = pointer_at(image, table, zend_array__arData);
    uint64_t used = u32_at(image, table, zend_array__nNumUsed), hash = hash_key(key);
    for (uint64_t i = 0; i < used && i < limit; i++) {
        const uint8_t *bucket = image_view(image, address_add(buckets, i * sizeof_Bucket), sizeof_Bucket);
        if (!bucket)
            break;
        if (load_u64(bucket, Bucket__h) == hash && zval_type(load_zval(bucket, 0)) != IS_UNDEF &&
            text_is(image, address_add(load_address(bucket, Bucket__key), zend_string__val), key))
            return load_address(bucket, 0);
    }
    return address_of(0);
}

address_t engine_module(struct image *image, address_t registry, const char *name)
{
    return table_lookup(image, registry, name, MODULE_LIMIT);
}

bool data_scan_next(struct data_scan *scan)
{
    uint64_t start = scan->data.start.raw - scan->data.start.raw % SCAN_PIECE;
    for (; scan->next < SCAN_LIMIT && start + scan->next < scan->data.start.raw + scan->data.size;) {
        uint64_t offset = scan->next % SCAN_PIECE;
        scan->at = address_of(start + scan->next);
        if (!offset)
            scan->page = image_view(scan->image, scan->at, SCAN_PIECE);
        scan->next += scan->page ? WORD : SCAN_PIECE;
        if (scan->page && (scan->word = load_address(scan->page, offset)).raw)
            return true;
    }
    return false;
}
