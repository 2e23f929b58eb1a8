#include "inspector/analysis/shapes.h"

#include <string.h>

bool shape_cache_init(const struct graph *graph, struct shape_cache *shape_cache)
{
    shape_cache->types = calloc(graph->types.count + 1, sizeof *shape_cache->types);
    shape_cache->labels = calloc(graph->labels.count + 1, sizeof *shape_cache->labels);
    return shape_cache->types && shape_cache->labels;
}

void shape_cache_deinit(struct shape_cache *shape_cache)
{
    free(shape_cache->types);
    free(shape_cache->labels);
}

static uint64_t hash_names(uint64_t salt, const char *name, const char *where)
{
    uint64_t hash = hash_next(salt, hash_bytes(name, strlen(name)));
    return hash_next(hash, where ? hash_bytes(where, strlen(where)) : 0) | 1;
}

/* A shape's hash is the sum of its parts' hashes. Returns the part's hash, or 0 if this cycle has already
 * counted the part. */
static inline uint64_t contribution(struct shape_part *part, uint32_t cycle, uint64_t salt, const char *name,
                                    const char *where)
{
    if (part->last_seen == cycle)
        return 0;
    part->last_seen = cycle;
    if (!part->hash)
        part->hash = hash_names(salt, name, where);
    return part->hash;
}

struct shape shape_of(struct shape_cache *shape_cache, const struct scope *scope, const uint32_t *mark,
                      const node_id *members, size_t count)
{
    enum { SALT_TYPE, SALT_LABEL };
    const struct graph *graph = scope->graph;
    uint32_t cycle = mark[members[0]];
    struct shape shape = {0};
    for (size_t i = 0; i < count; i++) {
        const struct node_type *type = graph_type_of(graph, members[i]);
        shape.hash += contribution(&shape_cache->types[graph->type[members[i]]], cycle, SALT_TYPE, type->name,
                                   type->where);
        FOR_EACH_EDGE (graph, members[i], edge) {
            if (mark[graph->edge_target[edge]] != cycle ||
                !scope_counts_label(scope, graph->edge_label[edge]))
                continue;
            const struct label *label = graph_label_at(graph, graph->edge_label[edge]);
            const struct label *general = graph_label_at(graph, label->general);
            shape.hash += contribution(&shape_cache->labels[label_index(label->general)], cycle, SALT_LABEL,
                                       general->name, general->where);
            shape.hidden |= label->hidden;
        }
    }
    return shape;
}
