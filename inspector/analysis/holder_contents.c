#include "inspector/analysis/holder_contents.h"

enum { STEP_LIMIT = 16 };

/* The class directly below `at` that is in the same row and has at least 1/`parts` of the weight of `head`.
 */
static uint32_t next_heavy(const struct holder_rows *rows, uint32_t head, uint32_t at, uint64_t parts)
{
    uint32_t next = rows->subtrees[at].heaviest;
    return next && rows->subtrees[next].row == rows->subtrees[head].row && !rows->classes[next].other_owner &&
                   rows->subtrees[next].weight >= rows->subtrees[head].weight / parts
               ? next
               : ROOT_CLASS;
}

/* A container object may keep its values in an array of its own, so the search goes on below an object. */
static uint32_t find_element(const struct holder_rows *rows, uint32_t head)
{
    for (uint32_t at = head, steps = 0; steps < STEP_LIMIT; steps++) {
        uint32_t next = next_heavy(rows, head, at, 4);
        if (!next || class_fans_out(rows->classes, next))
            return next;
        if (at == head && rows->classes[head].now.entries)
            break;
        at = next;
    }
    return ROOT_CLASS;
}

static void follow_weight(const struct holder_rows *rows, uint32_t head, struct row_contents *contents)
{
    for (uint32_t at = head, steps = 0; at && steps < STEP_LIMIT;
         at = next_heavy(rows, head, at, 2), steps++) {
        const struct path_class *class = &rows->classes[at];
        if (class->sparse_bytes > rows->subtrees[head].bytes / 2)
            contents->sparse = at;
        if (!contents->chain && class_is_chain(class))
            contents->chain = at;
        if (at != head && class->label == class->field && class->label != NO_LABEL)
            contents->deepest_field = at;
    }
    uint32_t chain = rows->classes[head].chain;
    if (chain && class_is_chain(&rows->classes[chain]) &&
        rows->subtrees[chain].row == rows->subtrees[head].row &&
        rows->subtrees[chain].weight >= rows->subtrees[head].weight / 4)
        contents->chain = chain;
}

static void add_field(const struct holder_rows *rows, uint32_t class, uint32_t *fields)
{
    for (size_t i = 0; i < FIELDS_NAMED && class; i++) {
        if (!fields[i] || rows->subtrees[class].weight > rows->subtrees[fields[i]].weight) {
            uint32_t lighter = fields[i];
            fields[i] = class;
            class = lighter;
        }
    }
}

static bool is_heavier_object(const struct holder_rows *rows, uint32_t class, uint32_t other)
{
    return rows->graph->types.items[rows->classes[class].type].kind == NODE_OBJECT &&
           !rows->classes[class].other_owner &&
           (!other || rows->subtrees[class].weight > rows->subtrees[other].weight);
}

/* For an object whose fields hold the same values, finds those fields and the values. */
static void add_part_of_whole(const struct holder_rows *rows, uint32_t index, struct row_contents *contents)
{
    const struct path_class *class = &rows->classes[index];
    if (!class->shared && class->label == class->field && class->label != NO_LABEL) {
        add_field(rows, index, contents->fields);
    } else if (class->shared && class->now.count > 1 && is_heavier_object(rows, index, contents->element)) {
        contents->element = index;
        contents->elements = class->now.count;
        contents->elements_before = class->before.count;
    }
}

static void add_head(const struct holder_rows *rows, uint32_t index, const struct holder_row *row,
                     struct row_contents *contents)
{
    const struct path_class *class = &rows->classes[index];
    if (class->type != rows->classes[row->head].type ||
        !class->other_owner != !rows->classes[row->head].other_owner)
        return;
    amounts_add(&contents->heads, class->now);
    amounts_add(&contents->heads_before, class->before);
    uint32_t element = row->is_whole || !contents->element ? ROOT_CLASS : find_element(rows, index);
    if (element && rows->classes[element].type == rows->classes[contents->element].type) {
        contents->elements += rows->classes[element].now.count;
        contents->elements_before += rows->classes[element].before.count;
    }
}

struct row_contents *find_row_contents(const struct holder_rows *rows)
{
    struct row_contents *all = calloc(rows->list.count, sizeof *all);
    for (size_t i = SMALL_ROW + 1; all && i < rows->list.count; i++) {
        const struct holder_row *row = &rows->list.items[i];
        if (row->heads && !row->is_whole) {
            all[i].element = find_element(rows, row->head);
            follow_weight(rows, row->head, &all[i]);
        }
    }
    for (uint32_t i = ROOT_CLASS + 1; all && i < rows->class_count; i++) {
        const struct holder_row *row = &rows->list.items[rows->subtrees[i].row];
        if (rows->subtrees[i].is_head)
            add_head(rows, i, row, &all[rows->subtrees[i].row]);
        else if (row->is_whole && rows->classes[i].scope == row->head)
            add_part_of_whole(rows, i, &all[rows->subtrees[i].row]);
    }
    return all;
}
