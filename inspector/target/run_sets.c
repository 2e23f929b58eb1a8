#include "inspector/target/run_sets.h"

static uint64_t end_of(struct page_run run)
{
    return run.start.raw + run.size;
}

static bool append(run_list *runs, uint64_t start, uint64_t end)
{
    return start >= end || VECTOR_PUSH(runs, (struct page_run){address_of(start), end - start});
}

static bool select_parts(const run_list *runs, const run_list *other, bool inside, run_list *result)
{
    result->count = 0;
    for (size_t i = 0, first = 0; i < runs->count; i++) {
        uint64_t at = runs->items[i].start.raw, end = end_of(runs->items[i]);
        while (first < other->count && end_of(other->items[first]) <= at)
            first++;
        for (size_t k = first; k < other->count && other->items[k].start.raw < end; k++) {
            uint64_t from = other->items[k].start.raw > at ? other->items[k].start.raw : at,
                     to = end_of(other->items[k]) < end ? end_of(other->items[k]) : end;
            if (!(inside ? append(result, from, to) : append(result, at, from)))
                return false;
            at = to;
        }
        if (!inside && !append(result, at, end))
            return false;
    }
    return true;
}

bool runs_intersect(const run_list *runs, const run_list *other, run_list *result)
{
    return select_parts(runs, other, true, result);
}

bool runs_subtract(const run_list *runs, const run_list *other, run_list *result)
{
    return select_parts(runs, other, false, result);
}

static bool select_in_place(run_list *runs, const run_list *other, bool inside)
{
    run_list result = {0};
    bool selected = select_parts(runs, other, inside, &result);
    VECTOR_FREE(runs);
    *runs = result;
    return selected;
}

bool runs_keep(run_list *runs, const run_list *other)
{
    return select_in_place(runs, other, true);
}

bool runs_remove(run_list *runs, const run_list *other)
{
    return select_in_place(runs, other, false);
}

bool runs_add(run_list *runs, const run_list *other)
{
    run_list added = {0};
    bool fits = runs_subtract(other, runs, &added) && VECTOR_RESERVE(runs, runs->count + added.count);
    for (size_t i = 0; fits && i < added.count; i++)
        runs->items[runs->count++] = added.items[i];
    VECTOR_FREE(&added);
    runs_sort(runs);
    return fits;
}

static int by_start(const void *left, const void *right)
{
    return COMPARE(((const struct page_run *)left)->start.raw, ((const struct page_run *)right)->start.raw);
}

void runs_sort(run_list *runs)
{
    VECTOR_SORT(runs, by_start);
}
