#include "inspector/php/passes/owner_code.h"

#define AMBIGUOUS (INDEX_NONE - 1)

struct closure_search {
    struct php_heap *php;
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

static void index_included_files(struct closure_search *search)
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
static struct string recover_path(const struct closure_search *search, address_t string)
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
 * freed. */
static bool is_closure_record(const struct php_layout *layout, const uint8_t *record)
{
    uint64_t ops_size = (uint64_t)load_u32(record, layout->zend_op_array__last) * sizeof_zend_op;
    return record[zend_op_array__type] == ZEND_USER_FUNCTION &&
           load_u32(record, zend_op_array__fn_flags) & ZEND_ACC_CLOSURE && ops_size &&
           load_u64(record, layout->zend_op_array__opcodes) + ops_size ==
               load_u64(record, layout->zend_op_array__literals);
}

static void search_block(const struct closure_search *search, address_t block, closure_list *closures)
{
    struct php_heap *php = search->php;
    uint64_t used = arena_block_used(php, block);
    const uint8_t *bytes = php_view(php, block, used);
    for (uint64_t at = 0; bytes && at + php->layout->sizeof_zend_op_array <= used; at += WORD) {
        if (!is_closure_record(php->layout, bytes + at) || !php_charge_steps(php, STEPS_PER_NAME))
            continue;
        struct string path =
            recover_path(search, load_address(bytes, at + php->layout->zend_op_array__filename));
        php->failed |= !VECTOR_PUSH(closures, (struct arena_closure){address_add(block, at), path});
    }
}

static uint64_t shape_of(struct php_heap *php, address_t record)
{
    return hash_next(peek_u32(php, record, php->layout->zend_op_array__line_start),
                     peek_u32(php, record, php->layout->zend_op_array__last));
}

/* A closure whose path is lost takes that of another with the same line and length. */
static void borrow_paths(struct php_heap *php, closure_list *closures)
{
    struct index_map by_shape = {0};
    for (uint32_t i = 0; i < closures->count; i++) {
        if (closures->items[i].path.length)
            php->failed |= !index_map_put(&by_shape, shape_of(php, closures->items[i].record), i);
    }
    for (size_t i = 0; i < closures->count; i++) {
        uint32_t twin = index_map_get(&by_shape, shape_of(php, closures->items[i].record));
        if (!closures->items[i].path.length && twin != INDEX_NONE)
            closures->items[i].path = closures->items[twin].path;
    }
    index_map_deinit(&by_shape);
}

void arena_list_closures(const struct code_parts *parts, closure_list *closures)
{
    struct closure_search search = {.php = parts->attribution->php};
    if (!search.php->layout->zend_op_array__dynamic_func_defs)
        return;
    index_included_files(&search);
    for (size_t i = 0; i < parts->blocks.count; i++)
        search_block(&search, parts->blocks.items[i], closures);
    borrow_paths(search.php, closures);
    index_map_deinit(&search.by_path);
}
