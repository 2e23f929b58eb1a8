#include "ui/commands/fields.h"

#include "inspector/analysis/lookup.h"

#include <inttypes.h>
#include <string.h>

/* Sorting reads every field for each page of the list, which would make a longer list slow to browse. */
enum { SORT_LIMIT = 10000 };

/* A copy of a field. `name` and `value` are offsets into the listing's `texts`. */
struct kept_field {
    size_t name, value;
    bool has_value, weak;
    node_id target;
    uint64_t retained;
};

struct listing {
    struct table table;
    const struct inspection *inspection;
    const struct dominators *dominators; /* with malloc's memory; null if there are no sizes */
    node_id node;
    VECTOR(struct kept_field) kept;
    struct text texts;
};

/* A field retains nothing if its target would stay reachable without the value that has the field. */
static uint64_t retained_by(const struct listing *listing, const struct field *field)
{
    const struct dominators *dominators = listing->dominators;
    return dominators && field->target != NO_NODE && !field->weak &&
                   dominators->parent[field->target] == listing->node
               ? dominators_retained(dominators, field->target)
               : 0;
}

static void add_row(void *context, const struct field *field)
{
    struct listing *listing = context;
    struct table *table = &listing->table;
    uint64_t retained = retained_by(listing, field);
    struct text value = {0};
    if (field->target != NO_NODE)
        node_title(&listing->inspection->heap, field->target, &value);
    if (field->value)
        text_format(&value, "%s%s", value.length ? " " : "", field->value);
    text_append(&value, field->weak ? " (weak)" : "");
    cell_text(table, field->name);
    cell_text(table, field->value);
    cells_of_node(table, &listing->inspection->heap, field->target);
    cell_flag(table, field->weak, "");
    uint64_t from_malloc = retained ? retained_malloc_bytes(listing->inspection, field->target) : 0;
    uint64_t sizes[] = {retained - from_malloc, from_malloc, retained};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        if (retained || (listing->dominators && table->report->json))
            cell_bytes(table, sizes[i]);
        else
            cell_absent(table);
    }
    cell_text(table, text_string(&value));
    text_deinit(&value);
}

static size_t keep_text(struct listing *listing, const char *text)
{
    size_t start = listing->texts.length;
    text_append_bytes(&listing->texts, text, strlen(text) + 1);
    return start;
}

static void keep_field(void *context, const struct field *field)
{
    struct listing *listing = context;
    struct kept_field kept = {.name = keep_text(listing, field->name),
                              .has_value = field->value,
                              .weak = field->weak,
                              .target = field->target,
                              .retained = retained_by(listing, field)};
    kept.value = keep_text(listing, field->value ? field->value : "");
    listing->texts.failed |= !VECTOR_PUSH(&listing->kept, kept);
}

/* Fields of equal size keep their order. */
static int largest_first(const void *left, const void *right)
{
    const struct kept_field *a = left, *b = right;
    return a->retained != b->retained ? COMPARE(b->retained, a->retained) : COMPARE(a->name, b->name);
}

static void add_sorted_rows(struct listing *listing, struct heap *heap, struct window *window)
{
    heap->reader->fields(heap, listing->node, 0, SORT_LIMIT, keep_field, listing);
    VECTOR_SORT(&listing->kept, largest_first);
    listing->table.report->line.failed |= listing->texts.failed;
    for (size_t i = 0; i < listing->kept.count && !listing->texts.failed; i++) {
        const struct kept_field *kept = &listing->kept.items[i];
        const char *texts = listing->texts.data;
        if (window_admits(window))
            add_row(listing, &(struct field){texts + kept->name, kept->has_value ? texts + kept->value : NULL,
                                             kept->target, kept->weak});
    }
    VECTOR_FREE(&listing->kept);
    text_deinit(&listing->texts);
}

void report_fields(struct report *report, const struct request *request, struct inspection *inspection,
                   bool has_sizes, node_id node)
{
    static const struct column columns[] = {
        {"name", "field", LEFT},  {"value", NULL, LEFT},           NODE_KEYS,
        {"weak", NULL, LEFT},     {"retained_bytes", NULL, RIGHT}, {"malloc_bytes", NULL, RIGHT},
        {NULL, "retains", RIGHT}, {NULL, "value", LEFT},           {0}};
    struct window window = window_for_format(request, TEXT_ROWS);
    struct heap *heap = &inspection->heap;
    struct listing listing = {
        .inspection = inspection, .dominators = has_sizes ? &inspection->retention.tree : NULL, .node = node};
    bool wants_sorting = has_sizes && !report->json;
    bool sorted = wants_sorting && heap->reader->fields(heap, node, 0, 0, add_row, &listing) <= SORT_LIMIT;
    if (wants_sorting && !sorted)
        say(report, "It has too many fields to sort by size; `top 0x%" PRIx64 "` lists the largest.",
            heap->graph.address[node].raw);
    say_blank_line(report);
    table_begin(&listing.table, report, "fields", columns);
    if (sorted)
        add_sorted_rows(&listing, heap, &window);
    else
        window.seen = heap->reader->fields(heap, node, window.skip, window.limit, add_row, &listing);
    table_end(&listing.table);
    json_count(report, "field_count", window.seen);
    say_omitted_rows(report, &window, "field");
    if (!window.seen)
        say(report, "No fields.");
}
