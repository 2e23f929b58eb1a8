#include "inspector/analysis/cut_text.h"

#include <string.h>

void append_remedy(struct text *text, const struct graph *graph, const struct cut *cut)
{
    static const char slot[] = "{target}";
    const struct label *label = graph_label_at(graph, cut->label);
    const char *remedy = label->remedy;
    const char *for_target =
        remedy && strstr(remedy, slot) ? graph->types.items[cut->role.target].remedy : NULL;
    remedy = for_target ? for_target : remedy;
    if (cut->role.owning && label->rank >= RANK_DYNAMIC && remedy && strstr(remedy, slot)) {
        text_format(
            text,
            "Clear it when the %s is done. A weak reference fits only if something else keeps the %s alive.",
            graph->types.items[cut->role.source].name, graph->types.items[cut->role.target].name);
        return;
    }
    for (const char *found; remedy && (found = strstr(remedy, slot)); remedy = found + sizeof slot - 1) {
        text_append_bytes(text, remedy, (size_t)(found - remedy));
        text_append(text, graph->types.items[cut->role.target].name);
    }
    text_append(text, remedy ? remedy : "");
}

uint64_t hash_cuts(const struct graph *graph, const struct group *group, const struct advice *advice)
{
    uint64_t hash = group->shape.hidden;
    for (size_t i = 0; i < advice->cuts.count; i++) {
        const struct label *label = graph_label_at(graph, advice->cuts.items[i].label);
        hash += hash_text(hash_text(hash_text(0, label->name), label->where), label->remedy);
    }
    return hash;
}
