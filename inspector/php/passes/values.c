#include "inspector/php/passes/passes.h"
#include "inspector/php/types/types.h"

#define PHASE "reading values"

/* Values lie far apart, and each leads to the next through memory that is in no cache. So the header of a
 * node far ahead is prefetched, the elements of a nearer one, and what the first elements of a yet nearer one
 * hold. */
static void prefetch_ahead(const struct php_heap *php, node_id node)
{
    enum { STAGE = PREFETCH_DISTANCE / 3, FIRST_BYTES = 4 * sizeof_Bucket };
    const struct graph *graph = php->graph;
    if (graph->node_count - node <= 3 * STAGE)
        return;
    memory_prefetch(&php->memory, graph->address[node + 3 * STAGE]);
    const uint8_t *reference =
        graph->type[node + STAGE] == php->process->reference_type
            ? chunk_view(&php->memory, graph->address[node + STAGE], sizeof_zend_reference)
            : NULL;
    if (reference)
        memory_prefetch(&php->memory, load_address(reference, zend_reference__val));
    for (node_id ahead = node + STAGE; ahead <= node + 2 * STAGE; ahead += STAGE) {
        const uint8_t *header = graph->type[ahead] == php->process->array_type
                                    ? chunk_view(&php->memory, graph->address[ahead], sizeof_zend_array)
                                    : NULL;
        address_t data = header ? load_address(header, zend_array__arData) : address_of(0);
        const uint8_t *elements = header ? chunk_view(&php->memory, data, FIRST_BYTES) : NULL;
        if (elements && ahead > node + STAGE) {
            __builtin_prefetch(elements);
            __builtin_prefetch(elements + FIRST_BYTES / 2);
        }
        for (size_t at = 0; elements && ahead == node + STAGE && at < FIRST_BYTES; at += sizeof_zval) {
            if (zval_is_counted(load_zval(elements, at)))
                memory_prefetch(&php->memory, load_address(elements, at));
        }
    }
}

/* Reads the edges of each node that has not been read yet, including the nodes that this discovers. */
static bool read_pending_edges(struct php_heap *php, const struct progress *progress, struct error *error)
{
    struct graph *graph = php->graph;
    for (node_id node = graph->rows; node < graph->node_count; node++) {
        if (!progress_tick(progress, PHASE, node, graph->node_count, error))
            return false;
        prefetch_ahead(php, node);
        graph_begin_edges(graph, node);
        php->current = node;
        if (graph->type[node] != php->process->string_type)
            walk_node(&(struct walk){.php = php, .node = node});
    }
    php->current = NO_NODE;
    return true;
}

static void add_if_array(void *context, const struct slot *slot)
{
    struct php_heap *php = context;
    if (slot_value_type(php, slot) == IS_ARRAY &&
        peek_address(php, slot->address, zend_array__pDestructor).raw == php->process->value_destructor.raw)
        node_in_slot(php, slot);
}

static void add_if_reference(void *context, const struct slot *slot)
{
    struct php_heap *php = context;
    if (slot_value_type(php, slot) == IS_REFERENCE)
        node_in_slot(php, slot);
}

static void add_resources(struct php_heap *php)
{
    struct table table =
        peek_table(php, address_add(php->globals.executor, php->layout->zend_executor_globals__regular_list));
    for (uint32_t i = 0; i < table.used; i++) {
        struct zval value = table_at(&table, i).value;
        if (zval_type(value) == IS_RESOURCE)
            node_of(php, value);
    }
}

bool values_read(struct php_heap *php, const struct progress *progress, struct error *error)
{
    add_resources(php);
    if (!read_pending_edges(php, progress, error))
        return false;
    /* An allocation that only looks like a value has a count that no edges explain, so it is never
     * garbage. */
    php->speculative = true;
    memory_each_unclaimed(&php->memory, sizeof_zend_array, add_if_array, php);
    bool done = read_pending_edges(php, progress, error);
    memory_each_unclaimed(&php->memory, sizeof_zend_reference, add_if_reference, php);
    done = done && read_pending_edges(php, progress, error);
    php->speculative = false;
    return done;
}

static void claim_if_string(void *context, const struct slot *slot)
{
    struct php_heap *php = context;
    enum zend_type type = slot_value_type(php, slot);
    if (type == IS_STRING || type == IS_CONSTANT_AST)
        claim_slot(php, slot, NO_NODE, type == IS_STRING ? USE_ENGINE_STRINGS : USE_EXPRESSIONS);
}

void values_claim_rest(struct php_heap *php)
{
    memory_each_unclaimed(&php->memory, 0, claim_if_string, php);
}
