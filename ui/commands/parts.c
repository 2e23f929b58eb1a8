#include "ui/commands/parts.h"

#include "inspector/analysis/lookup.h"
#include "ui/console.h"

#include <inttypes.h>
#include <stdio.h>

enum { JSON_FORMAT = 1 };

static void json_request(struct report *report, const struct captured_request *request)
{
    if (!request->title) {
        json_null(report, "request");
        return;
    }
    json_object(report, "request");
    json_string(report, "method", request->method);
    json_string(report, "uri", request->uri);
    json_string(report, "script", request->script);
    json_flag(report, "ended", request->ended);
    json_end(report);
}

static void json_short_pause(struct report *report, const struct ahead_cost *ahead)
{
    if (!ahead->method) {
        json_null(report, "short_pause");
        return;
    }
    json_object(report, "short_pause");
    json_string(report, "method", ahead->method);
    json_count(report, "rounds", ahead->rounds);
    json_count(report, "bytes", ahead->bytes_in_pause);
    json_end(report);
}

void json_capture(struct report *report, const char *key, const struct inspection *inspection)
{
    json_object(report, key);
    json_milliseconds(report, "pause_ms", inspection->cost.paused_ns);
    json_count(report, "bytes", inspection->cost.bytes);
    json_count(report, "pid", (uint64_t)image_pid(inspection->image));
    json_string(report, "program", image_program(inspection->image));
    json_string(report, "file", inspection->file);
    json_count(report, "attempts", inspection->attempts);
    json_milliseconds(report, "total_pause_ms", inspection->total_paused_ns);
    json_request(report, &inspection->request);
    json_short_pause(report, &inspection->cost.ahead);
    json_end(report);
}

void begin_result(struct report *report, const struct inspection *inspection)
{
    json_object(report, NULL);
    json_count(report, "format", JSON_FORMAT);
    if (!inspection)
        return;
    json_object(report, "runtime");
    json_string(report, "name", inspection->heap.runtime);
    json_string(report, "version", inspection->heap.version);
    json_string(report, "mode", inspection->heap.mode);
    json_end(report);
    json_capture(report, "capture", inspection);
    json_memory(report, inspection);
}

void fail_gate(struct session *session, struct report *report, const char *what, uint64_t bytes,
               uint64_t allowed, const char *first_cut)
{
    session->status = STATUS_OVER_LIMIT;
    error_set(&session->gate_failure, ERROR_FAILED, "%s of %s is over the limit of %s%s%s",
              NOUN(bytes, "byte"), what, COUNT(allowed),
              first_cut ? "; the largest group needs the cut of " : "", first_cut ? first_cut : "");
    say_blank_line(report);
    say(report, "%s of %s is over the limit of %s.", NOUN(bytes, "byte"), what, COUNT(allowed));
}

void json_garbage(struct report *report, struct group_amounts garbage)
{
    json_object(report, "garbage");
    json_count(report, "cycles", garbage.cycles);
    json_totals(report, &garbage.totals);
    json_count(report, "malloc_bytes", garbage.malloc_bytes);
    json_end(report);
}

void json_coverage(struct report *report, const struct heap *heap)
{
    json_object(report, "coverage");
    json_count(report, "allocated_bytes", heap->allocated_bytes);
    json_count(report, "explained_bytes", heap->explained_bytes);
    json_array(report, "opaque_classes");
    for (size_t i = 0; i < heap->graph.types.count; i++) {
        if (heap->graph.types.items[i].opaque)
            json_string(report, NULL, heap->graph.types.items[i].name);
    }
    json_end(report);
    json_end(report);
}

void json_totals(struct report *report, const struct totals *totals)
{
    json_count(report, "objects", totals->objects);
    json_count(report, "nodes", totals->nodes);
    json_count(report, "bytes", totals->bytes);
}

struct window window_from_request(const struct request *request, uint64_t rows)
{
    struct window window = {.skip = request->numbers[OPTION_SKIP], .limit = rows};
    if (request_has(request, OPTION_LIMIT))
        window.limit = request->numbers[OPTION_LIMIT];
    else if (request_has(request, OPTION_ALL))
        window.limit = ALL_ROWS;
    return window;
}

struct window window_for_format(const struct request *request, uint64_t text_rows)
{
    return window_from_request(request, request_has(request, OPTION_JSON) ? ALL_ROWS : text_rows);
}

void say_omitted_rows(struct report *report, const struct window *window, const char *noun)
{
    char more[48];
    snprintf(more, sizeof more, "more %s", noun);
    if (window->seen <= window->skip || window->seen - window->skip <= window->limit)
        return;
    report->role.omitted = window->seen - window->skip - window->limit;
    say(report, "... and %s; --all shows every one.", NOUN(report->role.omitted, more));
    report->role.omitted = 0;
}

const char *name_of_liveness(enum liveness liveness)
{
    static const char *const names[] = {
        [LIVENESS_GARBAGE] = "garbage", [LIVENESS_LIVE] = "live", [LIVENESS_SUSPECTED] = "suspected"};
    return names[liveness];
}

const char *liveness_name(const struct inspection *inspection, node_id node)
{
    return name_of_liveness(inspection->reach.liveness[node]);
}

void cells_of_node(struct table *table, const struct heap *heap, node_id node)
{
    uint64_t id = node == NO_NODE ? NO_ID : heap->reader->id(heap, node);
    if (id == NO_ID)
        cell_absent(table);
    else
        cell_number(table, id);
    if (node == NO_NODE) {
        cell_absent(table);
        cell_absent(table);
        return;
    }
    table_link(table, link_to_node(&heap->graph, node));
    cell_address(table, heap->graph.address[node]);
    cell_text(table, graph_type_of(&heap->graph, node)->name);
}

void json_node(struct report *report, const struct heap *heap, node_id node)
{
    uint64_t id = heap->reader->id(heap, node);
    if (id == NO_ID)
        json_null(report, "id");
    else
        json_count(report, "id", id);
    json_address(report, "address", heap->graph.address[node]);
    json_string(report, "class", graph_type_of(&heap->graph, node)->name);
}

void cell_title(struct table *table, const struct heap *heap, node_id node)
{
    struct text title = {0};
    if (node != NO_NODE && !table->report->json) {
        node_title(heap, node, &title);
        table_link(table, link_to_node(&heap->graph, node));
    }
    cell_text(table, title.data);
    text_deinit(&title);
}

uint64_t retained_malloc_bytes(const struct inspection *inspection, node_id node)
{
    return dominators_retained(&inspection->retention.tree, node) -
           dominators_retained(&inspection->dominators, node);
}

struct figure retained_figure(const struct inspection *inspection, node_id node)
{
    uint64_t all = dominators_retained(&inspection->retention.tree, node),
             from_malloc = retained_malloc_bytes(inspection, node);
    struct figure figure = bytes_figure(all);
    if (from_malloc)
        snprintf(figure.text, sizeof figure.text, "%.20s, %.20s of it from malloc", BYTES(all),
                 BYTES(from_malloc));
    return figure;
}

void json_retained(struct report *report, const struct inspection *inspection, node_id node)
{
    json_count(report, "retained_bytes", dominators_retained(&inspection->dominators, node));
    json_count(report, "malloc_bytes", retained_malloc_bytes(inspection, node));
}

int64_t refcount_of(const struct graph *graph, node_id node)
{
    return graph->count[node] == COUNT_STATIC ? -1 : (int64_t)graph->count[node];
}

void say_written_at(struct report *report, int indent, const struct write_sites *sites)
{
    enum { SHOWN = 3 };
    struct text text = {0};
    size_t shown = sites->count < SHOWN ? sites->count : SHOWN;
    if (!shown)
        return;
    text_append(&text, sites->guessed ? "Perhaps written at " : "Written at ");
    for (size_t i = 0; i < shown; i++)
        text_format(&text, "%s%s", !i ? "" : i + 1 == sites->count ? " and " : ", ", sites->places[i]);
    text_append(&text, shown < sites->count ? " and elsewhere." : ".");
    say_wrapped(report, indent, text_string(&text));
    text_deinit(&text);
}

void json_written_at(struct report *report, const struct write_sites *sites)
{
    json_strings(report, "written_at", sites->places, sites->count);
    json_flag(report, "written_at_guessed", sites->guessed && sites->count);
}

void cells_of_written_at(struct table *table, const struct write_sites *sites)
{
    struct text first = {0};
    bool guessed = sites->guessed && sites->count;
    if (sites->count)
        text_format(&first, "%s%s", sites->places[0], guessed ? "?" : "");
    cell_list(table, sites->places, sites->count);
    cell_flag(table, guessed, "");
    cell_text(table, first.data);
    text_deinit(&first);
}
