/* External bytes: memory that values keep alive outside the heap. */
#include "fixture.h"

enum { IMAGE_BYTES = 1 << 20, IMAGES = 3000 };

static void free_image(struct uk_heap *heap, uk_value object)
{
    (void)object;
    uk_external_remove(heap, IMAGE_BYTES);
}

NOINLINE static uk_value new_image_in_a_cycle(struct uk_heap *heap)
{
    uk_value image = new_finalizable(heap);
    uk_external_add(heap, IMAGE_BYTES);
    return make_cycle(heap, image, new_pair(heap));
}

/* The objects alone come to 200 kB, which is far from any trigger. */
static void small_garbage_that_holds_much_is_collected_in_good_time(void **state)
{
    struct uk_heap *heap = OPEN_HEAP(.mode = mode_of(state), .cycle_destructors = true, .limit = 4 << 20);
    set_destructor(free_image);
    for (int i = 0; i < IMAGES; i++) {
        uk_release(heap, new_image_in_a_cycle(heap));
        uk_safe_point(heap);
        assert_in_range(uk_heap_figure(heap, UK_FIGURE_EXTERNAL_BYTES), 0, 32 * IMAGE_BYTES);
    }
    assert_int_equal(uk_heap_error(heap), UK_OK);
    close_heap(heap);
}

static void live_external_bytes_cause_few_collections(void **state)
{
    static uk_value images;
    struct uk_heap *heap = open_rooted_heap((struct uk_options){.mode = mode_of(state)}, &images, 1);
    images = uk_vec_new(heap, 0);
    for (int i = 0; i < IMAGES; i++)
        assert_true(uk_vec_push(heap, &images, new_image_in_a_cycle(heap)));
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXTERNAL_BYTES), (uint64_t)IMAGES * IMAGE_BYTES);
    assert_in_range(collections_of(heap), 1, 20);
    uk_heap_reset(heap);
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXTERNAL_BYTES), 0);
    close_heap(heap);
}

static void the_total_neither_wraps_nor_falls_below_zero(void **state)
{
    struct uk_heap *heap = OPEN_HEAP(.mode = mode_of(state));
    uk_external_add(heap, SIZE_MAX);
    uk_external_add(heap, SIZE_MAX);
    assert_in_range(uk_heap_figure(heap, UK_FIGURE_EXTERNAL_BYTES), UINT64_C(1) << 40, INT64_MAX);
    uk_external_remove(heap, SIZE_MAX);
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXTERNAL_BYTES), 0);
    close_heap(heap);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(small_garbage_that_holds_much_is_collected_in_good_time),
        IN_BOTH_MODES(live_external_bytes_cause_few_collections),
        IN_BOTH_MODES(the_total_neither_wraps_nor_falls_below_zero),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
