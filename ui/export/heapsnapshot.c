/* DevTools computes retained sizes itself, so the file has the same graph that our dominator tree is built
 * from: the roots under one node, the garbage under another, and every edge that retains nothing marked
 * weak. */
#include "ui/export/export.h"

#include "ui/output/json.h"

#include <inttypes.h>

/* Indices into the type lists of `meta`. Every value is exported as an "object", because DevTools would add
 * the size of an "array" to its holder, and would take the name of a "string" for its text. */
enum { V8_OBJECT = 3, V8_SYNTHETIC = 9 };
enum { V8_ELEMENT = 1, V8_PROPERTY = 2, V8_WEAK = 6 };
enum { V8_NODE_FIELDS = 7 };

static const char meta[] =
    "{\"node_fields\":[\"type\",\"name\",\"id\",\"self_size\",\"edge_count\",\"trace_node_id\","
    "\"detachedness\"],"
    "\"node_types\":[[\"hidden\",\"array\",\"string\",\"object\",\"code\",\"closure\",\"regexp\",\"number\","
    "\"native\","
    "\"synthetic\",\"concatenated string\",\"sliced string\",\"symbol\",\"bigint\",\"object shape\"],"
    "\"string\",\"number\",\"number\",\"number\",\"number\",\"number\"],"
    "\"edge_fields\":[\"type\",\"name_or_index\",\"to_node\"],"
    "\"edge_types\":[[\"context\",\"element\",\"property\",\"internal\",\"hidden\",\"shortcut\",\"weak\"],"
    "\"string_or_number\",\"node\"],"
    "\"trace_function_info_fields\":[\"function_id\",\"name\",\"script_name\",\"script_id\",\"line\","
    "\"column\"],"
    "\"trace_node_fields\":[\"id\",\"function_info_index\",\"count\",\"size\",\"children\"],"
    "\"sample_fields\":[\"timestamp_us\",\"last_assigned_id\"],"
    "\"location_fields\":[\"object_index\",\"script_id\",\"line\",\"column\"]}";

/* The indices of the file's synthetic nodes, and of their names in the string table. The names of types,
 * labels and roots follow in that table. */
enum { TOP, ROOTS, GARBAGE, FIRST_OF_HEAP };
static const char *const own_names[FIRST_OF_HEAP] = {"", "(roots)", "(garbage)"};

enum { FLUSH_BYTES = 1 << 16 };

struct writer {
    FILE *stream;
    struct inspection *inspection;
    const struct graph *graph;
    struct synthetic_roots roots;
    uint64_t next_id; /* for the next node that has no id from the runtime */
    bool own_ids;     /* the objects' ids fit DevTools' 32 bits */
    struct text text;
    bool follows; /* an item of the open list has been written */
};

static void flush(struct writer *writer)
{
    fwrite(text_string(&writer->text), 1, writer->text.length, writer->stream);
    text_clear(&writer->text);
}

static void begin_item(struct writer *writer)
{
    if (writer->text.length >= FLUSH_BYTES && !writer->text.failed)
        flush(writer);
    text_append(&writer->text, writer->follows ? ",\n" : "");
    writer->follows = true;
}

static void begin_list(struct writer *writer, const char *opening)
{
    text_append(&writer->text, opening);
    writer->follows = false;
}

static void put_numbers(struct writer *writer, const uint64_t *numbers, size_t count)
{
    begin_item(writer);
    for (size_t i = 0; i < count; i++) {
        text_append_bytes(&writer->text, ",", i > 0);
        text_append_count(&writer->text, numbers[i]);
    }
}

static void put_node(struct writer *writer, uint64_t type, uint64_t name, uint64_t id, uint64_t bytes,
                     uint64_t edges)
{
    put_numbers(writer, (uint64_t[]){type, name, id == NO_ID ? writer->next_id++ : id, bytes, edges, 0, 0},
                V8_NODE_FIELDS);
}

static void put_edge(struct writer *writer, uint64_t type, uint64_t name, uint64_t target)
{
    put_numbers(writer, (uint64_t[]){type, name, target * V8_NODE_FIELDS}, 3);
}

static void put_string(struct writer *writer, const char *string)
{
    begin_item(writer);
    json_quote(&writer->text, string);
}

static void choose_ids(struct writer *writer)
{
    const struct heap *heap = &writer->inspection->heap;
    uint64_t highest = 0;
    for (node_id node = 0; node < writer->graph->node_count; node++) {
        uint64_t id = heap->reader->id(heap, node);
        highest = id != NO_ID && id > highest ? id : highest;
    }
    writer->own_ids = highest < INT32_MAX;
    writer->next_id = writer->own_ids ? highest + 1 : 1;
}

static bool put_nodes(struct writer *writer, struct error *error)
{
    const struct graph *graph = writer->graph;
    const struct heap *heap = &writer->inspection->heap;
    const struct synthetic_roots *roots = &writer->roots;
    begin_list(writer, "\"nodes\":[");
    put_node(writer, V8_SYNTHETIC, TOP, NO_ID, 0, 2);
    put_node(writer, V8_OBJECT, ROOTS, NO_ID, 0, roots->live_count);
    put_node(writer, V8_OBJECT, GARBAGE, NO_ID, 0, roots->count - roots->live_count);
    for (node_id node = 0; node < graph->node_count; node++) {
        if (!progress_tick(writer->inspection->progress, "writing nodes", node, graph->node_count, error))
            return false;
        put_node(writer, V8_OBJECT, FIRST_OF_HEAP + graph->type[node],
                 writer->own_ids ? heap->reader->id(heap, node) : NO_ID, graph_bytes(graph, node),
                 graph->first_edge[node + 1] - graph->first_edge[node]);
    }
    return true;
}

static bool put_edges(struct writer *writer, const struct paths *paths, struct error *error)
{
    const struct graph *graph = writer->graph;
    uint64_t first_label = FIRST_OF_HEAP + graph->types.count, first_root = first_label + graph->labels.count;
    begin_list(writer, "],\n\"edges\":[");
    put_edge(writer, V8_ELEMENT, 1, ROOTS);
    put_edge(writer, V8_ELEMENT, 2, GARBAGE);
    for (uint32_t i = 0; i < writer->roots.count; i++) {
        node_id node = writer->roots.nodes[i];
        if (i < writer->roots.live_count && paths_before(paths, node) == NO_NODE &&
            paths->via[node] != NO_ROOT)
            put_edge(writer, V8_PROPERTY, first_root + paths->via[node], FIRST_OF_HEAP + (uint64_t)node);
        else
            put_edge(writer, V8_ELEMENT, i, FIRST_OF_HEAP + (uint64_t)node);
    }
    for (node_id node = 0; node < graph->node_count; node++) {
        if (!progress_tick(writer->inspection->progress, "writing edges", node, graph->node_count, error))
            return false;
        FOR_EACH_EDGE (graph, node, edge)
            put_edge(writer,
                     edge_retains(graph, &writer->inspection->reach, node, edge) ? V8_PROPERTY : V8_WEAK,
                     first_label + label_index(graph->edge_label[edge]),
                     FIRST_OF_HEAP + (uint64_t)graph->edge_target[edge]);
    }
    return true;
}

static void put_strings(struct writer *writer)
{
    const struct graph *graph = writer->graph;
    begin_list(writer, "],\n\"trace_function_infos\":[],\n\"trace_tree\":[],\n\"samples\":[],\n\"locations\":"
                       "[],\n\"strings\":[");
    for (size_t i = 0; i < FIRST_OF_HEAP; i++)
        put_string(writer, own_names[i]);
    for (size_t i = 0; i < graph->types.count; i++)
        put_string(writer, graph->types.items[i].name);
    for (size_t i = 0; i < graph->labels.count; i++) {
        const struct label *label = &graph->labels.items[i];
        put_string(writer, label->key ? label->key : *label->step ? label->step : label->name);
    }
    for (size_t i = 0; i < graph->roots.count; i++)
        put_string(writer, graph->roots.items[i].name);
    text_append(&writer->text, "]}\n");
}

bool export_heapsnapshot(struct inspection *inspection, FILE *stream, struct error *error)
{
    const struct graph *graph = &inspection->heap.graph;
    struct writer writer = {.stream = stream, .inspection = inspection, .graph = graph};
    const struct paths *paths = inspection_paths(inspection, error);
    bool written = paths && synthetic_roots_init(graph, &inspection->reach, &writer.roots, error);
    if (written) {
        choose_ids(&writer);
        text_format(&writer.text,
                    "{\"snapshot\":{\"meta\":%s,\"node_count\":%" PRIu64 ",\"edge_count\":%" PRIu64
                    ",\"trace_function_count\":0},\n",
                    meta, (uint64_t)FIRST_OF_HEAP + graph->node_count,
                    (uint64_t)2 + writer.roots.count + graph->edge_count);
        written = put_nodes(&writer, error) && put_edges(&writer, paths, error);
    }
    if (written) {
        put_strings(&writer);
        written = !writer.text.failed || FAIL_MEMORY(error);
        flush(&writer);
    }
    text_deinit(&writer.text);
    synthetic_roots_deinit(&writer.roots);
    return written;
}
