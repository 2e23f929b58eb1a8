#include "ui/browser/table_search.h"

#include "ui/commands/objects.h"
#include "ui/commands/parts.h"

#include <string.h>
#include <strings.h>

#define PHASE "searching"

enum { FIRST_BATCH = 2048, LARGEST_BATCH = 1 << 17, HEX_DIGIT_BITS = 4 };

/* ---- Lists of objects: searched in the graph directly, since there may be millions ---- */

struct object_query {
    bool *classes; /* by type */
    bool states[LIVENESS_COUNT];
    bool is_id, is_address;
    uint64_t number;
};

static bool starts_with_digits(uint64_t address, uint64_t digits)
{
    while (address > digits)
        address >>= HEX_DIGIT_BITS;
    return address == digits;
}

static bool object_matches(const struct inspection *inspection, const struct object_query *query,
                           node_id node)
{
    const struct heap *heap = &inspection->heap;
    return query->classes[heap->graph.type[node]] || query->states[inspection->reach.liveness[node]] ||
           (query->is_address && starts_with_digits(heap->graph.address[node].raw, query->number)) ||
           (query->is_id && heap->reader->id(heap, node) == query->number);
}

static bool object_query_init(const struct graph *graph, const char *text, struct object_query *query,
                              struct error *error)
{
    *query = (struct object_query){.classes = calloc(graph->types.count + 1, sizeof *query->classes)};
    if (!query->classes)
        return FAIL_MEMORY(error);
    for (size_t i = 0; i < graph->types.count; i++)
        query->classes[i] = strcasestr(graph->types.items[i].name, text) != NULL;
    for (enum liveness liveness = 0; (int)liveness < LIVENESS_COUNT; liveness++)
        query->states[liveness] = strcasestr(name_of_liveness(liveness), text) != NULL;
    query->is_address = strncasecmp(text, "0x", 2) == 0 && parse_number(text + 2, 16, &query->number);
    query->is_id = !query->is_address && parse_number(text + (*text == '#'), 10, &query->number);
    return true;
}

/* Returns the node listed in a row, or the graph's node count if the row is past the end. */
static node_id node_of_row(const struct object_filter *filter, uint64_t row)
{
    node_id node = 0;
    while (node < filter->graph->node_count && (!object_filter_admits(filter, node) || row--))
        node++;
    return node;
}

static uint64_t scan_objects(const struct inspection *inspection, const struct object_filter *filter,
                             const struct object_query *query, const struct row_range *range, bool backward)
{
    uint64_t row = backward ? range->first + range->count - 1 : range->first;
    for (node_id node = node_of_row(filter, row);
         node < filter->graph->node_count && row - range->first < range->count; backward ? node-- : node++) {
        if (!object_filter_admits(filter, node))
            continue;
        if (object_matches(inspection, query, node))
            return row;
        backward ? row-- : row++;
    }
    return NOT_FOUND;
}

static bool find_object(struct session *session, const struct route *route, const struct row_range *range,
                        const struct query *query, uint64_t *found, struct error *error)
{
    const struct inspection *inspection = session->inspection;
    struct request request;
    struct object_filter filter = {0};
    struct object_query wanted = {0};
    bool ready = route_request(session, route, range->command, 0, 0, &request, error) &&
                 object_filter_init(inspection, &request, &filter, error) &&
                 object_query_init(&inspection->heap.graph, query->text, &wanted, error);
    if (ready)
        *found = scan_objects(inspection, &filter, &wanted, range, query->backward);
    object_filter_deinit(&filter);
    free(wanted.classes);
    return ready;
}

bool lists_objects(const char *command)
{
    return command && strcmp(command, "objects") == 0;
}

/* ---- Other tables: searched in the command's text output, in batches of growing size ---- */

struct batch {
    const char *list;
    const struct query *query;
    uint64_t row, found;
};

static bool match_line(void *context, const struct line *line)
{
    struct batch *batch = context;
    if (!line->role.list || line->style == LINE_STYLE_COLUMNS || strcmp(line->role.list, batch->list) != 0)
        return true;
    if (strcasestr(line->text, batch->query->text))
        batch->found = batch->row;
    batch->row++;
    return batch->found == NOT_FOUND || batch->query->backward;
}

bool find_row(struct session *session, const struct route *route, const struct row_range *range,
              const struct query *query, uint64_t *found, struct error *error)
{
    *found = NOT_FOUND;
    if (lists_objects(range->command))
        return find_object(session, route, range, query, found, error);
    for (uint64_t done = 0, size = FIRST_BATCH; done < range->count && *found == NOT_FOUND;) {
        uint64_t count = size < range->count - done ? size : range->count - done;
        uint64_t first = range->first + (query->backward ? range->count - done - count : done);
        struct batch batch = {range->list, query, first, NOT_FOUND};
        struct request request;
        if (!progress_report(session->progress, PHASE, done, range->count, error) ||
            !route_request(session, route, range->command, first, count, &request, error) ||
            !session_execute(session, &request, (struct sink){.take = match_line, .context = &batch}, error))
            return false;
        *found = batch.found;
        done += count;
        size = size < LARGEST_BATCH ? size * 4 : size;
    }
    return true;
}
