#include "inspector/analysis/holder_rows.h"

enum {
    LEAST_WEIGHT = 256,
    /* A row needs 1/SMALLEST_PARTS of the whole weight. It must also have 1/PARENT_PARTS of the class above
     * it, or 1/WHOLE_PARTS of the whole. */
    SMALLEST_PARTS = 2000,
    PARENT_PARTS = 20,
    WHOLE_PARTS = 100,
    FEW_ELEMENTS = 4,
    LEAST_MERGED = 5, /* fewer rows with one outline are listed one by one */
    PATH_LIMIT = 48,
};

static bool is_object(const struct holder_rows *rows, uint32_t class)
{
    return rows->graph->types.items[rows->classes[class].type].kind == NODE_OBJECT;
}

static uint64_t own_weight(const struct holder_rows *rows, const struct path_class *class)
{
    uint64_t now = class->now.bytes, before = rows->comparing ? class->before.bytes : 0;
    return now > before ? now - before : before - now;
}

static void sum_subtrees(const struct holder_rows *rows)
{
    for (uint32_t i = rows->class_count; i--;) {
        const struct path_class *class = &rows->classes[i];
        struct subtree *tree = &rows->subtrees[i], *above = &rows->subtrees[class->scope];
        tree->bytes += class->now.bytes;
        tree->bytes_before += class->before.bytes;
        tree->sparse_bytes += class->sparse_bytes;
        tree->weight += own_weight(rows, class);
        if (i == ROOT_CLASS)
            break;
        above->bytes += tree->bytes;
        above->bytes_before += tree->bytes_before;
        above->sparse_bytes += tree->sparse_bytes;
        above->weight += tree->weight;
        if (tree->weight && (!above->heaviest || tree->weight >= rows->subtrees[above->heaviest].weight))
            above->heaviest = i;
    }
}

static bool is_container(const struct holder_rows *rows, uint32_t class)
{
    return !is_object(rows, class) || class_fans_out(rows->classes, rows->subtrees[class].heaviest);
}

static void find_container(const struct holder_rows *rows, uint32_t index)
{
    struct subtree *tree = &rows->subtrees[index];
    uint32_t scope = rows->classes[index].scope;
    for (uint32_t at = index, steps = 0; at > scope && steps < PATH_LIMIT;
         at = rows->classes[at].parent, steps++) {
        if (class_fans_out(rows->classes, at)) {
            tree->container = rows->classes[at].parent;
            tree->in_own_field = tree->container != scope;
        } else if (at != tree->container && is_object(rows, at)) {
            tree->in_own_field = false;
        }
    }
    if (tree->in_own_field)
        rows->subtrees[scope].shared_weight += tree->weight;
}

/* Whether a container further down has more entries than there are values in this class. */
static bool has_larger_container(const struct holder_rows *rows, uint32_t index)
{
    const struct path_class *classes = rows->classes;
    uint64_t elements = classes[index].now.count / classes[classes[index].parent].now.count;
    for (uint32_t at = index, steps = 0;
         at && steps < PATH_LIMIT && rows->subtrees[at].weight >= rows->subtrees[index].weight / 2;
         at = rows->subtrees[at].heaviest, steps++) {
        const struct path_class *class = &classes[at];
        uint64_t holders = classes[class->scope].now.count;
        if (class->now.entries > elements * class->now.count ||
            (at != index && (elements <= FEW_ELEMENTS || class->now.count > elements * holders)))
            return true;
    }
    return false;
}

/* For a class of many like values: whether the cause lies within each, and not in their number. */
static bool cause_is_within(const struct holder_rows *rows, uint32_t index)
{
    const struct subtree *tree = &rows->subtrees[index];
    const struct path_class *class = &rows->classes[index];
    if (tree->sparse_bytes > tree->bytes / 2)
        return true;
    if (!rows->comparing)
        return has_larger_container(rows, index);
    uint64_t added = class->now.count > class->before.count ? class->now.count - class->before.count : 0;
    return tree->bytes > tree->bytes_before &&
           added * (tree->bytes / class->now.count) < (tree->bytes - tree->bytes_before) / 2;
}

static bool heads_chain(const struct holder_rows *rows, uint32_t index)
{
    uint32_t chain = rows->classes[index].chain;
    return chain && class_is_chain(&rows->classes[chain]) && rows->classes[chain].scope >= index &&
           rows->subtrees[chain].weight >= rows->subtrees[index].weight / 4 && !cause_is_within(rows, chain);
}

/* An identity map, for example, has several arrays over the same values, none of which has most of the bytes.
 */
static bool stays_whole(const struct holder_rows *rows, uint32_t index)
{
    const struct subtree *tree = &rows->subtrees[index];
    return is_object(rows, index) && tree->shared_weight >= tree->weight / 10 &&
           rows->subtrees[tree->heaviest].weight < tree->weight / 4 * 3;
}

static uint64_t least_weight(const struct holder_rows *rows)
{
    uint64_t share = rows->subtrees[ROOT_CLASS].weight / SMALLEST_PARTS;
    return share > LEAST_WEIGHT ? share : LEAST_WEIGHT;
}

static bool deserves_row(const struct holder_rows *rows, uint32_t index)
{
    const struct path_class *class = &rows->classes[index];
    const struct subtree *tree = &rows->subtrees[index], *above = &rows->subtrees[class->scope];
    if (!above->is_open || tree->weight < least_weight(rows))
        return false;
    if (class->scope == ROOT_CLASS)
        return true;
    if (tree->weight < above->weight / PARENT_PARTS &&
        tree->weight < rows->subtrees[ROOT_CLASS].weight / WHOLE_PARTS)
        return false;
    if (stays_whole(rows, class->scope) && (class->shared ? tree->in_own_field : is_container(rows, index)))
        return false;
    if (class->shared && (class->now.count == 1 || tree->container != class->scope))
        return true;
    return !class->other_owner && (!class_fans_out(rows->classes, index) || cause_is_within(rows, index));
}

static bool may_descend(const struct holder_rows *rows, uint32_t index)
{
    const struct path_class *class = &rows->classes[index];
    /* In a comparison, a field of many objects counts too: more and more of them may have it filled. */
    bool is_many =
        class_fans_out(rows->classes, index) || ((class->shared || rows->comparing) && class->now.count > 1);
    return !heads_chain(rows, index) && (!is_many || cause_is_within(rows, index));
}

/* Shared values are one row if they are in one container, or are objects of one class. */
static bool find_shared_row(struct holder_rows *rows, struct index_map *shared_rows, uint32_t index,
                            uint32_t *row)
{
    const struct path_class *class = &rows->classes[index];
    uint64_t keys[] = {hash_next(class->scope, rows->subtrees[index].container),
                       hash_next(class->scope, (uint64_t) class->type << 32 | UINT32_MAX)};
    bool has_key[] = {rows->subtrees[index].container != ROOT_CLASS,
                      is_object(rows, index) && !class->other_owner};
    for (size_t i = 0; i < 2; i++) {
        if (has_key[i] && index_map_get(shared_rows, keys[i]) != INDEX_NONE)
            *row = index_map_get(shared_rows, keys[i]);
    }
    return (!has_key[0] || index_map_put(shared_rows, keys[0], *row)) &&
           (!has_key[1] || index_map_put(shared_rows, keys[1], *row));
}

static bool start_row(struct holder_rows *rows, struct index_map *shared_rows, uint32_t index)
{
    const struct path_class *class = &rows->classes[index];
    struct subtree *tree = &rows->subtrees[index];
    tree->is_head = true;
    tree->is_open = may_descend(rows, index);
    tree->row = (uint32_t)rows->list.count;
    rows->list.items[rows->subtrees[class->scope].row].is_remainder = true;
    if (class->shared && class->now.count != 1 && !tree->is_open &&
        !find_shared_row(rows, shared_rows, index, &tree->row))
        return false;
    return tree->row < rows->list.count ||
           VECTOR_PUSH(&rows->list,
                       (struct holder_row){.is_whole = tree->is_open && stays_whole(rows, index)});
}

/* Objects say more than the arrays and strings that are merged with them. */
static bool names_better(const struct holder_rows *rows, uint32_t class, uint32_t head)
{
    bool objects[] = {is_object(rows, class) && !rows->classes[class].other_owner,
                      is_object(rows, head) && !rows->classes[head].other_owner};
    return objects[0] != objects[1] ? objects[0] : rows->subtrees[class].weight > rows->subtrees[head].weight;
}

static void sum_rows(const struct holder_rows *rows)
{
    for (size_t i = 0; i < rows->list.count; i++) {
        struct holder_row *row = &rows->list.items[i];
        *row = (struct holder_row){.is_remainder = row->is_remainder, .is_whole = row->is_whole};
    }
    for (uint32_t i = 0; i < rows->class_count; i++) {
        const struct path_class *class = &rows->classes[i];
        struct holder_row *row = &rows->list.items[rows->subtrees[i].row];
        row->bytes += class->now.bytes;
        row->bytes_before += class->before.bytes;
        row->malloc_bytes += class->malloc_bytes;
        row->weight += own_weight(rows, class);
        if (rows->subtrees[i].is_head && (!row->heads++ || names_better(rows, i, row->head)))
            row->head = i;
    }
}

struct outline_total {
    uint64_t weight;
    uint32_t rows, merged_row;
};

/* Sets where each row goes. Rows whose paths differ only in their keys are merged, unless one stands out. A
 * row that is small after that goes to SMALL_ROW. */
static bool plan_merges(const struct holder_rows *rows, struct outline_total *totals, uint32_t *new_row)
{
    struct index_map by_outline = {0};
    bool kept = true;
    for (uint32_t i = SMALL_ROW + 1; kept && i < rows->list.count; i++) {
        uint64_t outline = rows->classes[rows->list.items[i].head].outline;
        if ((new_row[i] = index_map_get(&by_outline, outline)) == INDEX_NONE)
            kept = index_map_put(&by_outline, outline, new_row[i] = i);
        totals[new_row[i]].weight += rows->list.items[i].weight;
        totals[new_row[i]].rows++;
    }
    index_map_deinit(&by_outline);
    for (uint32_t i = SMALL_ROW + 1; kept && i < rows->list.count; i++) {
        struct outline_total *total = &totals[new_row[i]];
        uint64_t weight = rows->list.items[i].weight;
        bool merges = total->rows >= LEAST_MERGED && weight < total->weight / 4;
        if (merges && !total->merged_row)
            total->merged_row = i;
        new_row[i] = (merges ? total->weight : weight) < least_weight(rows) ? SMALL_ROW
                     : merges                                               ? total->merged_row
                                                                            : i;
    }
    return kept;
}

static bool merge_rows(const struct holder_rows *rows)
{
    struct outline_total *totals = calloc(rows->list.count, sizeof *totals);
    uint32_t *new_row = calloc(rows->list.count, sizeof *new_row);
    sum_rows(rows);
    bool planned = totals && new_row && plan_merges(rows, totals, new_row);
    for (uint32_t i = 0; planned && i < rows->class_count; i++) {
        rows->subtrees[i].row = new_row[rows->subtrees[i].row];
        rows->subtrees[i].is_head &= rows->subtrees[i].row != SMALL_ROW;
    }
    sum_rows(rows);
    free(totals);
    free(new_row);
    return planned;
}

bool holder_rows_init(const struct graph *graph, const class_list *classes, bool comparing,
                      struct holder_rows *rows)
{
    *rows = (struct holder_rows){graph, classes->items, (uint32_t)classes->count, comparing,
                                 .subtrees = calloc(classes->count, sizeof *rows->subtrees)};
    if (!rows->subtrees || !VECTOR_PUSH(&rows->list, (struct holder_row){0}))
        return false;
    sum_subtrees(rows);
    for (uint32_t i = ROOT_CLASS + 1; i < rows->class_count; i++) {
        if (rows->classes[i].shared)
            find_container(rows, i);
    }
    struct index_map shared_rows = {0};
    bool kept = true;
    rows->subtrees[ROOT_CLASS].is_open = true;
    for (uint32_t i = ROOT_CLASS + 1; kept && i < rows->class_count; i++) {
        rows->subtrees[i].row = rows->subtrees[rows->classes[i].scope].row;
        kept = !deserves_row(rows, i) || start_row(rows, &shared_rows, i);
    }
    index_map_deinit(&shared_rows);
    return kept && merge_rows(rows);
}

void holder_rows_deinit(struct holder_rows *rows)
{
    free(rows->subtrees);
    VECTOR_FREE(&rows->list);
}
