/* A program ends when CPython is finalized, which clears its modules and collects its garbage. */
#include "inspector/python/passes/passes.h"

static const struct ending finalization = {.name = "finalization", .moment = "the end of the program"};

/* A build that is refused counts as running, so that its refusal is reported. */
static bool is_running(struct image *image, const struct thread *caller)
{
    (void)caller;
    struct cpython cpython;
    return cpython_find(image, &cpython, &(struct error){0}) != RUNTIME_FOUND ||
           cpython_interpreter(&cpython, NULL).raw;
}

/* As after os._exit(), which is how a child of multiprocessing ends. */
static bool has_heap_left(struct image *image, bool reached_a_point)
{
    return !reached_a_point && is_running(image, NULL);
}

static void add_point(struct image *image, const char *function, struct ending_plan *plan)
{
    struct ending_point point = {.ending = &finalization, .applies = is_running};
    if (image_symbol(image, function, &point.function, NULL))
        plan->points[plan->count++] = point;
}

bool py_plan_endings(struct image *image, struct ending_plan *plan)
{
    struct cpython cpython;
    if (cpython_find(image, &cpython, &(struct error){0}) == RUNTIME_ABSENT)
        return false;
    *plan = (struct ending_plan){.has_heap_left = has_heap_left};
    add_point(image, "Py_FinalizeEx", plan);
    /* From 3.13, sys.exit() does not pass through that function. */
    if (cpython.minor >= 13)
        add_point(image, "Py_Exit", plan);
    return plan->count;
}
