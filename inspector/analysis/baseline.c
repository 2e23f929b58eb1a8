#include "inspector/analysis/baseline.h"

#include <ctype.h>
#include <string.h>

enum { SHORTEST_HASH = 6, SHORTEST_HASH_OF_LETTERS = 8 };

/* ---- Names ---- */

/* Generated classes end in a hash, as Twig's and PHPUnit's do, or have a serial number, as Mockery's do. */
static bool is_generated(const char *word, size_t length)
{
    size_t digits = 0, hexadecimal = 0;
    for (size_t i = 0; i < length; i++) {
        digits += isdigit((unsigned char)word[i]) != 0;
        hexadecimal += isxdigit((unsigned char)word[i]) != 0;
    }
    return digits == length ||
           (hexadecimal == length && length >= (digits ? SHORTEST_HASH : SHORTEST_HASH_OF_LETTERS));
}

/* Symfony's proxies have their hash right after a word. */
static void append_word(struct text *text, const char *word, size_t length)
{
    size_t stem = length, digits = 0;
    while (stem && strchr("0123456789abcdef", word[stem - 1]))
        digits += isdigit((unsigned char)word[--stem]) != 0;
    stem = is_generated(word, length) ? 0 : digits && length - stem > SHORTEST_HASH ? stem : length;
    text_append_bytes(text, word, stem);
    text_append(text, stem < length ? "*" : "");
}

const char *baseline_name(struct baseline *baseline, const char *name)
{
    struct text text = {0};
    for (const char *at = name; *at;) {
        size_t length = 0;
        while (isalnum((unsigned char)at[length]))
            length++;
        if (at[0] == '\\' && at[1] == 'x' && isxdigit((unsigned char)at[2]) &&
            isxdigit((unsigned char)at[3])) {
            length = sizeof "\\x00" - 1;
            text_append_bytes(&text, at, length);
        } else if (length) {
            append_word(&text, at, length);
        } else if (*at == '/') {
            length = strcspn(at, " })");
            text_append(&text, "*");
        } else {
            length = 1;
            bool divides = strchr("|,#", *at) || (*at == ' ' && (at == name || !at[1]));
            text_format(&text, divides ? "\\x%02x" : "%c", *at);
        }
        at += length;
    }
    const char *stable = names_intern(&baseline->names, text_string(&text));
    baseline->names.failed |= text.failed;
    text_deinit(&text);
    return stable;
}

static size_t place_in(const name_list *list, const char *name)
{
    size_t low = 0;
    for (size_t high = list->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (strcmp(list->items[middle], name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool has_name(const name_list *list, const char *name)
{
    size_t place = place_in(list, name);
    return place < list->count && strcmp(list->items[place], name) == 0;
}

bool name_list_add(name_list *list, const char *name)
{
    if (has_name(list, name))
        return true;
    size_t place = place_in(list, name);
    if (!VECTOR_PUSH(list, name))
        return false;
    memmove(&list->items[place + 1], &list->items[place], (list->count - 1 - place) * sizeof name);
    list->items[place] = name;
    return true;
}

static bool add_all(name_list *list, const name_list *more)
{
    bool added = true;
    for (size_t i = 0; i < more->count; i++)
        added &= name_list_add(list, more->items[i]);
    return added;
}

static size_t count_shared(const name_list *some, const name_list *all)
{
    size_t shared = 0;
    for (size_t i = 0; i < some->count; i++)
        shared += has_name(all, some->items[i]);
    return shared;
}

static bool is_subset(const name_list *some, const name_list *all)
{
    return count_shared(some, all) == some->count;
}

/* ---- Entries ---- */

static void entry_deinit(struct baseline_entry *entry)
{
    VECTOR_FREE(&entry->classes);
    VECTOR_FREE(&entry->cuts);
}

void baseline_deinit(struct baseline *baseline)
{
    for (size_t i = 0; i < baseline->entries.count; i++)
        entry_deinit(&baseline->entries.items[i]);
    VECTOR_FREE(&baseline->entries);
    names_deinit(&baseline->names);
}

/* Whether a loop passes through an array or a reference cell depends on the runtime's version, so only
 * classes are named. The caller must call entry_deinit even on failure. */
static bool name_group(struct baseline *baseline, struct garbage_groups garbage, size_t index,
                       struct baseline_entry *entry)
{
    const struct graph *graph = garbage.grouping->scope.graph;
    const struct group *group = &garbage.grouping->groups.items[index];
    const cut_list *cuts = &garbage.cut_advice->advice[index].cuts;
    bool named = true;
    *entry = (struct baseline_entry){0};
    for (uint32_t i = 0; i < group->class_count; i++) {
        const struct node_type *type =
            &graph->types.items[garbage.grouping->classes.items[group->first_class + i]];
        named &=
            type->kind != NODE_OBJECT || name_list_add(&entry->classes, baseline_name(baseline, type->name));
    }
    for (size_t i = 0; i < cuts->count; i++)
        named &= name_list_add(&entry->cuts,
                               baseline_name(baseline, graph_label_at(graph, cuts->items[i].label)->name));
    return named && !baseline->names.failed;
}

bool baseline_same_cuts(const struct baseline_entry *a, const struct baseline_entry *b)
{
    return a->cuts.count == b->cuts.count && is_subset(&a->cuts, &b->cuts);
}

/* The entry with these cuts, which is added without classes if there is none. Null if memory ran out. */
static struct baseline_entry *entry_with_cuts(struct baseline *baseline, const struct baseline_entry *group)
{
    for (size_t i = 0; i < baseline->entries.count; i++) {
        if (baseline_same_cuts(&baseline->entries.items[i], group))
            return &baseline->entries.items[i];
    }
    if (!VECTOR_PUSH(&baseline->entries, (struct baseline_entry){0}))
        return NULL;
    struct baseline_entry *entry = &baseline->entries.items[baseline->entries.count - 1];
    return add_all(&entry->cuts, &group->cuts) ? entry : NULL;
}

bool baseline_add(struct baseline *baseline, struct garbage_groups garbage)
{
    bool added = true;
    for (size_t i = 0; added && i < garbage.cut_advice->count; i++) {
        struct baseline_entry group;
        struct baseline_entry *entry =
            name_group(baseline, garbage, i, &group) ? entry_with_cuts(baseline, &group) : NULL;
        added = entry && add_all(&entry->classes, &group.classes);
        entry_deinit(&group);
    }
    return added;
}

/* ---- Checking ---- */

struct checker {
    struct baseline *baseline;
    struct garbage_groups garbage;
    struct replay replay;
    const char **label_names; /* by label, filled as they are needed */
    bool failed;
};

static const char *label_name(struct checker *checker, label_id label)
{
    const char **name = &checker->label_names[label_index(label)];
    if (!*name)
        *name = baseline_name(checker->baseline,
                              graph_label_at(checker->garbage.grouping->scope.graph, label)->name);
    return *name;
}

/* Whether these cuts free the whole group. */
static bool cuts_suffice(struct checker *checker, size_t index, const name_list *cuts)
{
    const struct grouping *grouping = checker->garbage.grouping;
    const struct graph *graph = grouping->scope.graph;
    const struct group *group = &grouping->groups.items[index];
    struct replay *replay = &checker->replay;
    VECTOR(label_id) labels = {0};
    replay_choose_group(replay, group);
    for (uint32_t i = 0; i < group->node_count; i++) {
        node_id node = replay_nodes(replay)[i];
        FOR_EACH_EDGE (graph, node, edge) {
            label_id label = graph_label_at(graph, graph->edge_label[edge])->general;
            if (replay_is_cut(replay, graph->edge_label[edge]) || !has_name(cuts, label_name(checker, label)))
                continue;
            if (VECTOR_PUSH(&labels, label))
                replay_set_cut(replay, label, true);
            else
                checker->failed = true;
        }
    }
    for (size_t i = 0; i < labels.count; i++)
        replay_set_cut(replay, labels.items[i], false);
    bool suffice = replay_frees_all(replay, labels.items, labels.count);
    VECTOR_FREE(&labels);
    return suffice;
}

/* An entry applies if it has all of the group's classes, or one of its cuts. */
static bool applies_to(const struct baseline_entry *entry, const struct baseline_entry *group)
{
    return (group->classes.count ? is_subset(&group->classes, &entry->classes) : !entry->classes.count) ||
           count_shared(&group->cuts, &entry->cuts);
}

static bool accepts(struct checker *checker, size_t index)
{
    struct baseline *baseline = checker->baseline;
    struct baseline_entry group, listed = {0};
    checker->failed |= !name_group(baseline, checker->garbage, index, &group);
    for (size_t i = 0; i < baseline->entries.count; i++) {
        const struct baseline_entry *entry = &baseline->entries.items[i];
        if (applies_to(entry, &group))
            checker->failed |=
                !add_all(&listed.classes, &entry->classes) || !add_all(&listed.cuts, &entry->cuts);
    }
    bool has_own_cuts = is_subset(&group.cuts, &listed.cuts);
    bool accepted = is_subset(&group.classes, &listed.classes) &&
                    (has_own_cuts || (listed.cuts.count && cuts_suffice(checker, index, &listed.cuts)));
    for (size_t i = 0; accepted && i < baseline->entries.count; i++) {
        struct baseline_entry *entry = &baseline->entries.items[i];
        entry->matched |=
            has_own_cuts ? count_shared(&group.cuts, &entry->cuts) > 0 : applies_to(entry, &group);
    }
    entry_deinit(&group);
    entry_deinit(&listed);
    return accepted;
}

bool baseline_check(struct baseline *baseline, struct garbage_groups garbage, bool *accepted)
{
    if (!garbage.cut_advice->count)
        return true;
    struct checker checker = {
        baseline, garbage,
        .label_names = calloc(garbage.grouping->scope.graph->labels.count, sizeof *checker.label_names)};
    checker.failed = !replay_init(garbage.grouping, &checker.replay) || !checker.label_names;
    for (size_t i = 0; !checker.failed && i < garbage.cut_advice->count; i++)
        accepted[i] = accepts(&checker, i);
    replay_deinit(&checker.replay);
    free(checker.label_names);
    return !checker.failed && !baseline->names.failed;
}
