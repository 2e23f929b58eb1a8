#include "inspector/php/passes/passes.h"
#include "inspector/php/types/types.h"

#include <inttypes.h>
#include <stdio.h>

enum { SMALL_NODE_EDGES = 256 };

uint64_t describe_id(const struct heap *heap, node_id node)
{
    if (graph_type_of(&heap->graph, node)->kind != NODE_OBJECT)
        return NO_ID;
    return peek_u32(php_heap_of(heap, node), heap->graph.address[node], zend_object__handle);
}

int32_t describe_thread(const struct heap *heap, node_id node)
{
    const struct php_heap *php = php_heap_of(heap, node);
    return php->process->engine.thread_safe && php->thread ? php->thread->id : 0;
}

/* ---- Fields ---- */

struct listing {
    struct walk walk;
    uint64_t first, limit, count;
    field_visitor *visit;
    void *context;
    struct text name, value;
};

/* Appends the fewest digits that parse back to the same number, as PHP does. */
static void append_float(uint64_t bits, struct text *text)
{
    enum { MOST_DIGITS = 17, USUAL_DIGITS = 15 };
    char digits[32];
    double number;
    memcpy(&number, &bits, sizeof number);
    for (int precision = USUAL_DIGITS; precision <= MOST_DIGITS; precision++) {
        (void)snprintf(digits, sizeof digits, "%.*G", precision, number);
        if (strtod(digits, NULL) == number)
            break;
    }
    text_format(text, "%s%s", digits, strpbrk(digits, ".EN") ? "" : ".0");
}

static void append_value(struct php_heap *php, struct zval value, struct text *text)
{
    switch (zval_type(value)) {
    case IS_NULL:
        text_append(text, "null");
        break;
    case IS_FALSE:
    case IS_TRUE:
        text_append(text, zval_type(value) == IS_TRUE ? "true" : "false");
        break;
    case IS_LONG:
        text_format(text, "%" PRId64, (int64_t)value.target.raw);
        break;
    case IS_DOUBLE:
        append_float(value.target.raw, text);
        break;
    case IS_STRING:
        string_append_quoted(peek_string(php, value.target), text);
        break;
    case IS_ARRAY:
        text_format(text, "array(%" PRIu32 ")", peek_table(php, value.target).count);
        break;
    default:
        break;
    }
}

/* Counts a field, and says whether it is among those that were asked for. */
static bool next_is_wanted(struct listing *listing)
{
    text_clear(&listing->name);
    text_clear(&listing->value);
    uint64_t index = listing->count++;
    return index >= listing->first && index - listing->first < listing->limit;
}

static void list_field(struct listing *listing, node_id target, bool weak)
{
    const char *value = listing->value.length ? text_string(&listing->value) : target == NO_NODE ? "?" : NULL;
    listing->visit(listing->context, &(struct field){text_string(&listing->name), value, target, weak});
}

static void list_value(struct walk *walk, const struct place *place, struct zval value)
{
    struct listing *listing = (struct listing *)walk;
    if (place->kind->unlisted || !next_is_wanted(listing))
        return;
    place_append(walk->php, place, *place->kind->step ? place->kind->step : "(value)", &listing->name);
    append_value(walk->php, value, &listing->value);
    list_field(listing, zval_is_counted(value) ? node_of(walk->php, value) : NO_NODE,
               place->kind == &weak_referent_place);
}

static void list_string(struct listing *listing, address_t address)
{
    static const struct place_kind length = {.step = "(length)"}, text = {.step = "(text)"};
    struct zval size = {address_of(peek_string(listing->walk.php, address).length), IS_LONG};
    list_value(&listing->walk, &(struct place){.kind = &length}, size);
    list_value(&listing->walk, &(struct place){.kind = &text}, (struct zval){address, IS_STRING});
}

/* Lists the suspected edges. Opaque scanning added them as late edges, so no walk visits them. */
static void list_suspected_edges(struct listing *listing, const struct graph *graph, node_id node)
{
    FOR_EACH_EDGE (graph, node, edge) {
        if (label_strength(graph->edge_label[edge]) == EDGE_SUSPECTED && next_is_wanted(listing)) {
            text_append(&listing->name, graph_label_at(graph, graph->edge_label[edge])->step);
            list_field(listing, graph->edge_target[edge], false);
        }
    }
}

uint64_t describe_fields(struct heap *heap, node_id node, uint64_t first, uint64_t limit,
                         field_visitor *visit, void *context)
{
    struct php_heap *php = php_heap_of(heap, node);
    struct listing listing = {
        {.php = php, .node = node, .visit = list_value}, first, limit, .visit = visit, .context = context};
    php_reset_step_budget(php);
    if (graph_type_of(&heap->graph, node)->kind == NODE_STRING)
        list_string(&listing, heap->graph.address[node]);
    if (graph_type_of(&heap->graph, node)->kind == NODE_ARRAY) {
        listing.count = first;
        listing.count = walk_array_range(&listing.walk, heap->graph.address[node], first, limit);
    } else {
        walk_node(&listing.walk);
    }
    if (graph_type_of(&heap->graph, node)->opaque)
        list_suspected_edges(&listing, &heap->graph, node);
    text_deinit(&listing.name);
    text_deinit(&listing.value);
    return listing.count;
}

/* ---- Steps ---- */

struct key_walk {
    struct walk walk;
    struct key_cache *cache;
    uint32_t edge, end;
};

/* The walk visits the values in the same order as the edges that were made from them. */
static void note_key(struct walk *walk, const struct place *place, struct zval value)
{
    struct key_walk *key_walk = (struct key_walk *)walk;
    const struct graph *graph = walk->php->graph;
    if (zval_is_counted(value) && key_walk->edge < key_walk->end &&
        graph->address[graph->edge_target[key_walk->edge]].raw == value.target.raw &&
        VECTOR_PUSH(&key_walk->cache->keys, place->key))
        key_walk->edge++;
}

static struct key key_of_edge(struct php_heap *php, node_id node, uint32_t edge)
{
    const struct graph *graph = php->graph;
    node_id target = graph->edge_target[edge];
    php_reset_step_budget(php);
    if (!kind_is_value(graph_type_of(graph, target)->kind))
        return (struct key){KEY_OBJECT, weak_entry_key(php, graph->address[target]).raw};

    uint32_t first = graph->first_edge[node], end = graph->first_edge[node + 1];
    if (graph_type_of(graph, node)->kind == NODE_ARRAY) {
        /* In a packed array whose every element is an edge, the edge's position is the element's index. */
        struct table table = peek_table(php, graph->address[node]);
        if (table.flags & HASH_FLAG_PACKED && table.used == end - first)
            return (struct key){KEY_INDEX, edge - first};
    }
    struct key_cache *cache = &php->key_caches[end - first > SMALL_NODE_EDGES];
    if (cache->node != node || !cache->keys.count) {
        cache->node = node;
        cache->keys.count = 0;
        struct key_walk key_walk = {{.php = php, .node = node, .visit = note_key}, cache, first, end};
        walk_node(&key_walk.walk);
    }
    return edge - first < cache->keys.count ? cache->keys.items[edge - first] : (struct key){KEY_NONE, 0};
}

bool describe_step(struct heap *heap, node_id node, uint32_t edge, struct text *step)
{
    const char *access = graph_label_at(&heap->graph, heap->graph.edge_label[edge])->access;
    const char *star = strrchr(access, '*');
    struct key key = star ? key_of_edge(php_heap_of(heap, node), node, edge) : (struct key){KEY_NONE, 0};
    if (key.kind == KEY_NONE)
        return false;
    text_append_bytes(step, access, (size_t)(star - access));
    key_append(php_heap_of(heap, node), key, step);
    text_append(step, star + 1);
    return true;
}
