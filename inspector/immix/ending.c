/* Where `unknot run` stops a program: as a heap is reset or destroyed, or as the process exits. */
#include "inspector/immix/anchor.h"
#include "inspector/immix/immix.h"

static_assert((int)MAX_ANCHORS <= (int)ENDING_POINT_LIMIT, "each copy of the runtime has its own hook");

static const struct ending release = {.name = "release", .moment = "the release of a heap"};

/* An unknown layout version counts as a heap, so that the reader runs and reports the mismatch. */
static bool has_heap_left(struct image *image, bool reached_a_point)
{
    (void)reached_a_point;
    struct uk_anchor anchors[MAX_ANCHORS];
    size_t count = find_anchors(image, anchors, MAX_ANCHORS);
    for (size_t i = 0; i < count; i++) {
        if (anchors[i].heaps || !is_known_layout(&anchors[i]))
            return true;
    }
    return false;
}

bool immix_plan_endings(struct image *image, struct ending_plan *plan)
{
    struct uk_anchor anchors[MAX_ANCHORS];
    size_t count = find_anchors(image, anchors, MAX_ANCHORS);
    *plan = (struct ending_plan){.has_heap_left = has_heap_left};
    for (size_t i = 0; i < count; i++) {
        if (anchors[i].before_release)
            plan->points[plan->count++] =
                (struct ending_point){.function = address_of(anchors[i].before_release), .ending = &release};
    }
    return count > 0;
}
