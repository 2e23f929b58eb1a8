#include "inspector/php/passes/owner_code.h"

#define AMBIGUOUS (INDEX_NONE - 1)

struct record_search {
    struct php_heap *php;
    const struct index_map *listed;
    struct table included;    /* EG(included_files) */
    struct index_map by_path; /* from path_key to a place in `included`, or AMBIGUOUS */
};

/* Since 8.4 the allocator writes over the last word of a slot that it frees, so a path is also known by its
 * length and all but its end. */
static uint64_t path_key(struct string path, bool whole)
{
    uint64_t kept = whole || path.length < WORD ? path.length : path.length - WORD;
    return hash_next(hash_bytes(path.bytes, kept), path.length);
}

static void index_included_files(struct record_search *search)
{
    struct php_heap *php = search->php;
    search->included =
        peek_table(php, address_add(php->globals.executor, zend_executor_globals__included_files));
    for (uint32_t i = 0; i < search->included.used; i++) {
        struct string path = peek_string(php, table_at(&search->included, i).key);
        if (!php_charge_steps(php, path.length))
            return;
        uint64_t start = path_key(path, false);
        bool is_first = index_map_get(&search->by_path, start) == INDEX_NONE;
        php->failed |= !index_map_put(&search->by_path, start, is_first ? i : AMBIGUOUS) ||
                       !index_map_put(&search->by_path, path_key(path, true), i);
    }
}

/* A freed string keeps its text until its slot is reused. So the text counts only if it names code that PHP
 * has compiled. */
static struct string recover_path(const struct record_search *search, address_t string)
{
    static const char eval[] = ") : eval(";
    static const struct string unknown = {"", 0};
    struct php_heap *php = search->php;
    struct string path = {.length = peek_address(php, string, zend_string__len).raw};
    if (path.length > PATH_LIMIT || !php_charge_steps(php, path.length) ||
        !(path.bytes = (const char *)peek_bytes(php, string, zend_string__val, path.length)))
        return unknown;
    if (memmem(path.bytes, path.length, eval, sizeof eval - 1))
        return path;
    uint32_t index = index_map_get(&search->by_path, path_key(path, true));
    if (index == INDEX_NONE)
        index = index_map_get(&search->by_path, path_key(path, false));
    return index < search->included.used ? peek_string(php, table_at(&search->included, index).key) : unknown;
}

/* A function's literals follow its instructions, in one allocation. Its pointers show that even once it is
 * freed. A method is left to its class. */
static bool is_function_record(const struct php_layout *layout, const uint8_t *record)
{
    uint64_t ops_size = (uint64_t)load_u32(record, layout->zend_op_array__last) * sizeof_zend_op;
    return record[zend_op_array__type] == ZEND_USER_FUNCTION && !load_u64(record, zend_op_array__scope) &&
           ops_size &&
           load_u64(record, layout->zend_op_array__opcodes) + ops_size ==
               load_u64(record, layout->zend_op_array__literals);
}

static bool has_table_at(const uint8_t *record, uint64_t offset)
{
    return (load_u32(record, offset + zend_refcounted_h__u__type_info) & GC_TYPE_MASK) == IS_ARRAY;
}

static bool is_class_record(const struct php_layout *layout, const uint8_t *record)
{
    return record[zend_class_entry__type] == ZEND_USER_CLASS &&
           has_table_at(record, layout->zend_class_entry__function_table) &&
           has_table_at(record, layout->zend_class_entry__properties_info) &&
           has_table_at(record, layout->zend_class_entry__constants_table);
}

/* Returns false if no record starts at `bytes`, of which `room` are in use. */
static bool read_record(const struct record_search *search, const uint8_t *bytes, uint64_t room,
                        struct unlisted_record *record)
{
    const struct php_layout *layout = search->php->layout;
    bool is_class = room >= layout->sizeof_zend_class_entry && is_class_record(layout, bytes);
    if ((!is_class && !is_function_record(layout, bytes)) ||
        index_map_get(search->listed, record->address.raw) != INDEX_NONE ||
        !php_charge_steps(search->php, STEPS_PER_NAME))
        return false;
    record->kind = is_class                                                              ? DECLARED_CLASS
                   : load_u32(bytes, zend_op_array__fn_flags) & layout->ZEND_ACC_CLOSURE ? DECLARED_CLOSURE
                                                                                         : DECLARED_FUNCTION;
    record->line = load_u32(bytes, is_class ? layout->zend_class_entry__info__user__line_start
                                            : layout->zend_op_array__line_start);
    record->path =
        recover_path(search, load_address(bytes, is_class ? layout->zend_class_entry__info__user__filename
                                                          : layout->zend_op_array__filename));
    return true;
}

static void search_block(const struct record_search *search, address_t block, unlisted_records *records)
{
    struct php_heap *php = search->php;
    uint64_t used = arena_block_used(php, block);
    const uint8_t *bytes = php_view(php, block, used);
    for (uint64_t at = 0; bytes && at + php->layout->sizeof_zend_op_array <= used; at += WORD) {
        struct unlisted_record record = {.address = address_add(block, at)};
        php->failed |= read_record(search, bytes + at, used - at, &record) && !VECTOR_PUSH(records, record);
    }
}

static uint64_t shape_of(struct php_heap *php, const struct unlisted_record *record)
{
    uint64_t size_field = record->kind == DECLARED_CLASS
                              ? php->layout->zend_class_entry__function_table + zend_array__nNumOfElements
                              : php->layout->zend_op_array__last;
    return hash_next(hash_next(record->kind, record->line), peek_u32(php, record->address, size_field));
}

/* A record whose path is lost takes that of another with the same line and size. */
static void borrow_paths(struct php_heap *php, unlisted_records *records)
{
    struct index_map by_shape = {0};
    for (uint32_t i = 0; i < records->count; i++) {
        if (records->items[i].path.length)
            php->failed |= !index_map_put(&by_shape, shape_of(php, &records->items[i]), i);
    }
    for (size_t i = 0; i < records->count; i++) {
        uint32_t twin = index_map_get(&by_shape, shape_of(php, &records->items[i]));
        if (!records->items[i].path.length && twin != INDEX_NONE)
            records->items[i].path = records->items[twin].path;
    }
    index_map_deinit(&by_shape);
}

void arena_find_unlisted(const struct code_parts *parts, const struct index_map *listed,
                         unlisted_records *records)
{
    struct record_search search = {.php = parts->attribution->php, .listed = listed};
    index_included_files(&search);
    for (size_t i = 0; i < parts->blocks.count; i++)
        search_block(&search, parts->blocks.items[i], records);
    borrow_paths(search.php, records);
    index_map_deinit(&search.by_path);
}
