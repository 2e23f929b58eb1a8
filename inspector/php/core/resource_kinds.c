#include "inspector/php/core/resource_kinds.h"

/* Whether `state` is an allocation of about `size` bytes that points back at its resource from `offset`. */
static bool points_back(struct php_heap *php, address_t state, uint64_t size, uint64_t offset,
                        address_t resource)
{
    struct slot slot;
    return memory_find(&php->memory, state, &slot) && slot.address.raw == state.raw && slot.size >= size &&
           slot.size < 2 * size && peek_address(php, state, offset).raw == resource.raw;
}

/* Every build has "stream", among the first types that it registers. */
static bool take_if_kinds(struct php_heap *php, address_t address)
{
    enum { EARLY_KINDS = 32 };
    struct table table = is_table(php->image, address) ? peek_table(php, address) : (struct table){0};
    bool found = false;
    for (uint32_t i = 1; !found && table.flags & HASH_FLAG_PACKED && i < table.used && i < EARLY_KINDS; i++)
        found = text_is(
            php->image,
            pointer_at(php->image, table_pointer(php, &table, i), zend_rsrc_list_dtors_entry__type_name),
            "stream");
    if (found)
        php->process->resource_kinds = table;
    return found;
}

/* The table of resource types, list_destructors, is not exported. Its address is taken from the machine code
 * of a short function that looks in it, or else searched for. */
void resource_kinds_init(struct php_heap *php)
{
    struct code_scan scan = image_scan_function(php->image, "zend_rsrc_list_get_rsrc_type");
    php->speculative = true;
    bool found = false;
    while (!found && code_scan_next(&scan))
        found = scan.use == VARIABLE_ADDRESS && take_if_kinds(php, scan.variable);
    for (struct data_scan data = data_scan(php->image, php->process->engine.data);
         !found && data_scan_next(&data);)
        found = take_if_kinds(php, data.at);
    php->speculative = false;
}

/* What get_resource_type() would say, or null. */
static const char *name_of_kind(struct php_heap *php, address_t resource)
{
    uint32_t kind = peek_u32(php, resource, php->layout->zend_resource__type);
    address_t record = kind < php->process->resource_kinds.used
                           ? table_pointer(php, &php->process->resource_kinds, kind)
                           : address_of(0);
    return record.raw
               ? image_string(php->image, peek_address(php, record, zend_rsrc_list_dtors_entry__type_name),
                              NAME_BYTES)
               : NULL;
}

static bool is_data_only(const char *name)
{
    static const char *const data_only[] = {"stream factory",
                                            "stream filter",
                                            "userfilter.filter",
                                            "userfilter.bucket",
                                            "userfilter.bucket brigade",
                                            "process"};
    for (size_t i = 0; name && i < sizeof data_only / sizeof *data_only; i++) {
        if (strcmp(name, data_only[i]) == 0)
            return true;
    }
    return false;
}

enum variable_kind resource_list(struct php_heap *php, address_t resource)
{
    const char *name = name_of_kind(php, resource);
    if (!name)
        return VARIABLE_NONE;
    if (strcmp(name, "stream-context") == 0)
        return LIST_OF_CONTEXTS;
    if (strcmp(name, "stream filter") == 0)
        return LIST_OF_FILTERS;
    return strcmp(name, "stream factory") == 0 ? LIST_OF_WRAPPERS : VARIABLE_NONE;
}

/* Streams and contexts are recognised by their size and back pointer, which is more reliable than a name. */
enum resource_kind resource_kind_of(struct php_heap *php, address_t resource)
{
    struct slot slot;
    address_t state = peek_address(php, resource, php->layout->zend_resource__ptr);
    if (points_back(php, state, php->layout->sizeof_php_stream, php->layout->php_stream__res, resource))
        return RESOURCE_STREAM;
    if (points_back(php, state, sizeof_php_stream_context, php_stream_context__res, resource))
        return RESOURCE_CONTEXT;
    /* State outside the request's heap outlives the request, and so holds none of the request's values. */
    return memory_find(&php->memory, state, &slot) && !is_data_only(name_of_kind(php, resource))
               ? RESOURCE_OPAQUE
               : RESOURCE_DATA_ONLY;
}

type_id resource_type(struct php_heap *php, address_t resource)
{
    const char *kind = name_of_kind(php, resource);
    return graph_type(php->graph,
                      &(struct node_type){
                          .kind = NODE_RESOURCE,
                          .name = names_format(&php->graph->names, "resource (%s)", kind ? kind : "Unknown"),
                          .opaque = resource_kind_of(php, resource) == RESOURCE_OPAQUE});
}
