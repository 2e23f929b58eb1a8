/* What values own beyond their fields: C storage that may lead to malloc's memory, and room in tables. */
#include "inspector/php/passes/passes.h"
#include "inspector/php/types/objects.h"

bool storage_capacity(struct heap *heap, node_id node, struct capacity *capacity)
{
    struct php_heap *php = php_heap_of(heap, node);
    address_t table = heap->graph.address[node];
    struct object object;
    if (php_has_object(php, node)) {
        /* An ArrayObject's storage is an array, and so has a node of its own. */
        if (!object_open(php, table, &object) ||
            (object.class->family != FAMILY_OBJECT_STORAGE && object.class->family != FAMILY_WEAK_MAP))
            return false;
        table = object.slot.address;
    } else if (heap->graph.type[node] != php->process->array_type) {
        return false;
    }
    const uint8_t *header = php_view(php, table, sizeof_zend_array);
    if (!header || load_u32(header, zend_array__u__flags) & HASH_FLAG_UNINITIALIZED)
        return false;
    *capacity = (struct capacity){load_u32(header, zend_array__nNumOfElements),
                                  load_u32(header, zend_array__nTableSize)};
    return capacity->entries <= capacity->slots;
}

/* ---- What the engine took from malloc as it started ---- */

struct builtin_scan {
    struct php_heap *php;
    struct value_storage *storage;
    bool lacks_strings; /* the table of permanent strings was not found, so keys stand in for it */
    bool failed;
};

static void add_builtin(struct builtin_scan *scan, address_t address)
{
    if (address.raw && !memory_chunk(&scan->php->memory, address))
        scan->failed |= !VECTOR_PUSH(&scan->storage->builtins, address);
}

/* Adds a table and the records in it. */
static struct table add_table(struct builtin_scan *scan, address_t address)
{
    struct table table = peek_table(scan->php, address);
    add_builtin(scan, table_storage(&table));
    for (uint32_t i = 0; i < table.used; i++) {
        add_builtin(scan, table_pointer(scan->php, &table, i));
        if (scan->lacks_strings)
            add_builtin(scan, table_at(&table, i).key);
    }
    return table;
}

static struct table add_table_at(struct builtin_scan *scan, address_t base, uint64_t offset)
{
    address_t address = peek_address(scan->php, base, offset);
    add_builtin(scan, address);
    return add_table(scan, address);
}

static void add_class(struct builtin_scan *scan, address_t class)
{
    const struct php_layout *layout = scan->php->layout;
    const uint32_t tables[] = {layout->zend_class_entry__function_table,
                               layout->zend_class_entry__properties_info,
                               layout->zend_class_entry__constants_table};
    const uint32_t parts[] = {layout->zend_class_entry__default_properties_table,
                              layout->zend_class_entry__default_static_members_table,
                              layout->zend_class_entry__properties_info_table,
                              layout->zend_class_entry__interfaces};
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++)
        add_table(scan, address_add(class, tables[i]));
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        add_builtin(scan, peek_address(scan->php, class, parts[i]));
}

/* The table of permanent strings is not exported. A short function that looks in it loads its buckets. */
static void add_permanent_strings(struct builtin_scan *scan)
{
    struct php_heap *php = scan->php;
    struct code_scan code = image_scan_function(php->image, "zend_interned_string_find_permanent");
    struct table strings = {0};
    while (!strings.used && code_scan_next(&code)) {
        address_t table =
            code.use == VARIABLE_ADDRESS ? code.variable : address_back(code.variable, zend_array__arData);
        strings = peek_table(php, table);
    }
    scan->lacks_strings = !strings.used;
    add_builtin(scan, table_storage(&strings));
    for (uint32_t i = 0; i < strings.used; i++)
        add_builtin(scan, table_at(&strings, i).key);
}

static void add_builtins(struct builtin_scan *scan)
{
    struct php_heap *php = scan->php;
    const struct php_layout *layout = php->layout;
    address_t executor = php->globals.executor;
    add_permanent_strings(scan);
    struct table classes = add_table_at(scan, executor, layout->zend_executor_globals__class_table);
    /* The built-in classes come first. */
    for (uint32_t i = 0; i < classes.used; i++) {
        address_t class = table_pointer(php, &classes, i);
        if (class.raw && peek_u8(php, class, zend_class_entry__type) != ZEND_INTERNAL_CLASS)
            break;
        if (class.raw)
            add_class(scan, class);
    }
    add_table_at(scan, executor, layout->zend_executor_globals__function_table);
    add_table_at(scan, executor, layout->zend_executor_globals__zend_constants);
    add_table_at(scan, executor, layout->zend_executor_globals__ini_directives);
    add_table(scan, php->process->engine.modules);
}

static bool add_storage(struct php_heap *php, struct value_storage *storage)
{
    if (!VECTOR_RESERVE(&storage->ranges, storage->ranges.count + php->opaque.count))
        return false;
    for (size_t i = 0; i < php->opaque.count; i++) {
        const struct opaque_storage *from = &php->opaque.items[i];
        if (from->node != NO_NODE)
            storage->ranges.items[storage->ranges.count++] =
                (struct storage){from->address, from->size, from->node};
    }
    struct builtin_scan scan = {php, .storage = storage};
    php_reset_step_budget(php);
    add_builtins(&scan);
    return !scan.failed;
}

/* Each thread has its own tables of built-in classes and functions, even while it is idle. */
bool storage_of_values(struct heap *heap, struct value_storage *storage, struct error *error)
{
    const struct php_state *state = php_state_of(heap);
    bool added = true;
    image_set_optional_reads(heap->image, true);
    for (size_t i = 0; added && i < state->heaps.count; i++)
        added = add_storage(state->heaps.items[i], storage);
    image_set_optional_reads(heap->image, false);
    return added || FAIL_MEMORY(error);
}
