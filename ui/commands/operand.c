/* Finds the value that a command's OBJECT names: by its address, its id or its path. */
#include "inspector/analysis/lookup.h"
#include "inspector/analysis/path_lookup.h"
#include "ui/commands/parts.h"

#include <inttypes.h>

static bool find_by_path(struct inspection *inspection, const char *path, struct report *report,
                         node_id *node, struct error *error)
{
    const struct dominators *dominators = inspection_dominators(inspection, error);
    const struct paths *paths = dominators ? inspection_paths(inspection, error) : NULL;
    struct path_match match;
    if (!paths)
        return false;
    if (!path_lookup(&inspection->heap, paths, dominators, path, &match))
        return FAIL_MEMORY(error);
    if (!match.count && !match.matched)
        return FAIL_AS(
            error, ERROR_USAGE,
            "'%s' names no object; give an address (0x...), an id (#12) from `objects`, or a path from `top`",
            path);
    if (!match.count)
        return FAIL(error, "%.*s has no %s that holds memory; `show` lists what it has", (int)match.matched,
                    path, path + match.matched);
    *node = match.node;
    if (match.count > 1) {
        struct text warning = {0};
        text_format(&warning, "%s have this path; this report is on the one that retains most, at 0x%" PRIx64,
                    NOUN(match.count, "value"), inspection->heap.graph.address[*node].raw);
        report_warning(report, text_string(&warning));
        text_deinit(&warning);
    }
    return true;
}

/* Each thread's heap numbers its objects from 1. */
static bool check_unique(const struct heap *heap, uint64_t id, node_id first, struct error *error)
{
    enum { CHOICES_SHOWN = 4 };
    struct text choices = {0};
    uint64_t count = 0;
    for (node_id node = first; heap->thread_heaps > 1 && node != NO_NODE;
         node = node_with_id(heap, id, node + 1)) {
        if (count++ < CHOICES_SHOWN)
            text_format(&choices, "%s%.40s 0x%" PRIx64 " in thread %d", count > 1 ? ", " : "",
                        graph_type_of(&heap->graph, node)->name, heap->graph.address[node].raw,
                        heap->reader->thread_of(heap, node));
    }
    if (count > 1)
        error_set(error, ERROR_FAILED,
                  "%" PRIu64 " threads have an object #%" PRIu64
                  "; give its address, or pick a thread with --thread: %s%s",
                  count, id, text_string(&choices), count > CHOICES_SHOWN ? ", ..." : "");
    text_deinit(&choices);
    return count <= 1;
}

bool find_node(struct inspection *inspection, const struct request *request, struct report *report,
               node_id *node, struct error *error)
{
    if (request->locator.is_path)
        return find_by_path(inspection, request->operand, report, node, error);
    const struct heap *heap = &inspection->heap;
    uint64_t value = request->locator.value;
    *node = request->locator.is_node      ? (node_id)value
            : request->locator.is_address ? node_with_address(&heap->graph, address_of(value))
                                          : node_with_id(heap, value, 0);
    if (*node != NO_NODE)
        return request->locator.is_node || request->locator.is_address ||
               check_unique(heap, value, *node, error);
    if (!request->locator.is_address)
        return FAIL(error, "no object has the id #%" PRIu64 " in this capture; `objects` lists them", value);
    node_id around = node_containing(&heap->graph, address_of(value));
    if (around == NO_NODE)
        return FAIL(error, "there is no object at 0x%" PRIx64 " in this capture; `objects` lists them",
                    value);
    uint64_t start = heap->graph.address[around].raw;
    return FAIL(error,
                "there is no object at 0x%" PRIx64 "; the nearest, of class %s, is %" PRIu64
                " bytes before it, at 0x%" PRIx64,
                value, graph_type_of(&heap->graph, around)->name, value - start, start);
}
