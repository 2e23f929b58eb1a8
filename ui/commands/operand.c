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

bool find_node(struct inspection *inspection, const struct request *request, struct report *report,
               node_id *node, struct error *error)
{
    if (request->locator.is_path)
        return find_by_path(inspection, request->operand, report, node, error);
    const struct heap *heap = &inspection->heap;
    uint64_t value = request->locator.value;
    *node = request->locator.is_node      ? (node_id)value
            : request->locator.is_address ? node_with_address(&heap->graph, address_of(value))
                                          : node_with_id(heap, value);
    if (*node != NO_NODE)
        return true;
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
