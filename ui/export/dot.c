#include "ui/export/export.h"

#include "inspector/base/figure.h"

#include <inttypes.h>

/* Graphviz reads backslashes and HTML entities even inside quotes. Names in a graph are printable already. */
static void put_text(FILE *stream, const char *text)
{
    for (; *text; text++) {
        if (*text == '&')
            fputs("&amp;", stream);
        else if (*text == '"' || *text == '\\')
            fprintf(stream, "\\%c", *text);
        else
            fputc(*text, stream);
    }
}

struct cluster {
    FILE *stream;
    const struct graph *graph;
    uint64_t number;
    struct index_map drawn; /* the hops drawn so far, so that one shared by two loops is drawn once */
};

static void draw_type(const struct cluster *cluster, type_id type)
{
    fprintf(cluster->stream, "    g%" PRIu64 "_%" PRIu32 " [label=\"", cluster->number, type);
    put_text(cluster->stream, cluster->graph->types.items[type].name);
    fputs("\"];\n", cluster->stream);
}

/* `cut` is null for a hop that is not cut. */
static void draw_hop(const struct cluster *cluster, const struct hop *hop, const struct cut *cut)
{
    FILE *stream = cluster->stream;
    draw_type(cluster, hop->from);
    draw_type(cluster, hop->to);
    fprintf(stream, "    g%" PRIu64 "_%" PRIu32 " -> g%" PRIu64 "_%" PRIu32 " [label=\" ", cluster->number,
            hop->from, cluster->number, hop->to);
    put_text(stream, hop->via);
    if (cut) {
        fputs("\\n cut ", stream);
        put_text(stream, graph_label_at(cluster->graph, cut->label)->name);
        fprintf(stream, "\\n frees %s\", color=red, fontcolor=red, style=dashed, penwidth=2];\n",
                BYTES(cut->frees_bytes));
    } else {
        fputs("\"];\n", stream);
    }
}

static bool draw_cut(struct cluster *cluster, const struct cut *cut)
{
    if (!cut->loop.hops.count) {
        struct hop alone = {.from = cut->role.source,
                            .to = cut->role.target,
                            .via = graph_label_at(cluster->graph, cut->label)->step};
        draw_hop(cluster, &alone, cut);
    }
    for (size_t i = 0; i < cut->loop.hops.count; i++) {
        const struct hop *hop = &cut->loop.hops.items[i];
        uint64_t key = hash_next(hash_next(hop->from, hop->to), (uintptr_t)hop->via);
        if (hop->cut || index_map_get(&cluster->drawn, key) == INDEX_NONE)
            draw_hop(cluster, hop, hop->cut ? cut : NULL);
        if (!index_map_put(&cluster->drawn, key, 0))
            return false;
    }
    return true;
}

static bool draw_groups(struct inspection *inspection, enum liveness liveness, struct drawing *drawing,
                        FILE *stream, struct error *error)
{
    static const char *const titles[] = {
        [LIVENESS_GARBAGE] = "", [LIVENESS_LIVE] = "still reachable ", [LIVENESS_SUSPECTED] = "suspected "};
    const struct cut_advice *cut_advice = inspection_cut_advice(inspection, liveness, error);
    if (!cut_advice)
        return false;
    size_t count = cut_advice->count < drawing->limit ? cut_advice->count : drawing->limit;
    drawing->left_out += cut_advice->count - count;
    for (size_t group_index = 0; group_index < count; group_index++) {
        const struct group *group = &inspection->groupings[liveness].groups.items[group_index];
        const cut_list *cuts = &cut_advice->advice[group_index].cuts;
        struct cluster cluster = {
            .stream = stream, .graph = &inspection->heap.graph, .number = ++drawing->drawn};
        fprintf(stream, "  subgraph cluster_%" PRIu64 " {\n    label=\"%s%zu. %s, %s\";\n", cluster.number,
                titles[liveness], group_index + 1, NOUN(group->cycles, "cycle"), BYTES(group->totals.bytes));
        bool whole = true;
        for (size_t i = 0; i < cuts->count && whole; i++)
            whole = draw_cut(&cluster, &cuts->items[i]);
        index_map_deinit(&cluster.drawn);
        fputs("  }\n", stream);
        if (!whole)
            return FAIL_MEMORY(error);
    }
    return true;
}

bool export_dot(struct inspection *inspection, struct drawing *drawing, FILE *stream, struct error *error)
{
    fputs("digraph cycles {\n"
          "  graph [fontname=\"sans-serif\", color=grey];\n"
          "  node [fontname=\"sans-serif\", shape=box, style=rounded];\n"
          "  edge [fontname=\"sans-serif\", fontsize=11];\n",
          stream);
    bool drawn = draw_groups(inspection, LIVENESS_GARBAGE, drawing, stream, error) &&
                 draw_groups(inspection, LIVENESS_SUSPECTED, drawing, stream, error) &&
                 (!drawing->live || draw_groups(inspection, LIVENESS_LIVE, drawing, stream, error));
    if (!drawing->drawn)
        fputs("  none [label=\"No garbage cycles\", shape=plaintext];\n", stream);
    fputs("}\n", stream);
    return drawn;
}
