/* What a trace finds in explicit allocations, and uk_realloc. */
#include "fixture.h"

#include <string.h>

enum { WORDS = 500, STALE = 4, PLACEMENTS = 3 };

static struct uk_heap *heap;

NOINLINE static uk_value *fill_with_pairs(uk_value *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        words[i] = new_pair(heap);
    return words;
}

static void open_traced(int placement)
{
    heap = OPEN_HEAP(.mode = UK_MODE_ONE_BIT, .placement = (enum uk_placement)placement);
}

static void words_of_an_earlier_allocation_keep_nothing_alive(void **state)
{
    (void)state;
    for (int variant = 0; variant < 4 * PLACEMENTS; variant++) {
        size_t count = variant % 2 ? WORDS : 4 * WORDS, bytes = count * sizeof(uk_value);
        open_traced(variant / 4);
        uk_value *words = fill_with_pairs(uk_malloc(heap, bytes), count);
        if (variant / 2 % 2) {
            assert_non_null(uk_realloc(heap, uk_realloc(heap, words, 0), bytes));
        } else {
            uk_free(heap, words);
            assert_non_null(uk_malloc(heap, bytes));
        }
        scrub_and_collect(heap);
        assert_in_range(values_in(heap), 0, STALE);
        close_heap(heap);
    }
}

static void only_an_allocation_that_is_scanned_keeps_values_also_once_resized(void **state)
{
    (void)state;
    for (int placement = 0; placement < PLACEMENTS; placement++) {
        open_traced(placement);
        void *scanned = fill_with_pairs(uk_malloc(heap, WORDS * sizeof(uk_value)), WORDS);
        void *unscanned = fill_with_pairs(uk_malloc_noscan(heap, WORDS * sizeof(uk_value)), WORDS);
        assert_non_null(uk_realloc(heap, scanned, 100000));
        assert_non_null(uk_realloc(heap, unscanned, 100000));
        scrub_and_collect(heap);
        assert_in_range(values_in(heap), WORDS, WORDS + STALE);
        close_heap(heap);
    }
}

static void resizing_keeps_the_content_and_the_figures(void **state)
{
    const size_t sizes[] = {1, 16, 17, 300, 8176, 8177, 50000, 3 << 20, 20000, 100, 0, 64};
    for (int variant = 0; variant < 2 * PLACEMENTS; variant++) {
        heap = OPEN_HEAP(.mode = mode_of(state), .placement = (enum uk_placement)(variant / 2));
        unsigned char *bytes = NULL;
        for (size_t i = 0, written = 0; i < sizeof sizes / sizeof *sizes; written = sizes[i++]) {
            bytes = uk_realloc(heap, bytes, sizes[i]);
            assert_int_equal((uintptr_t)bytes % 16, 0);
            for (size_t at = 0; at < sizes[i]; at++) {
                assert_true(at >= written || bytes[at] == at % 251);
                bytes[at] = (unsigned char)(at % 251);
            }
            if (variant % 2)
                uk_free(heap, uk_malloc(heap, 8));
            assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXPLICIT_LIVE), 1);
            assert_sound(heap);
        }
        uk_free(heap, bytes);
        uk_heap_trim(heap);
        assert_int_equal(uk_heap_figure(heap, UK_FIGURE_HEAP_BYTES), 0);
        close_heap(heap);
    }
}

static void a_refused_resize_leaves_the_allocation_as_it_was(void **state)
{
    heap = OPEN_HEAP(.mode = mode_of(state), .limit = 1 << 20);
    for (size_t size = 8; size < 100000; size *= 10) {
        char *text = memcpy(uk_malloc(heap, size), "rope", 5);
        assert_null(uk_realloc(heap, text, 2 << 20));
        assert_int_equal(uk_heap_error(heap), UK_ERROR_LIMIT);
        assert_null(uk_realloc(heap, text, SIZE_MAX));
        assert_int_equal(uk_heap_error(heap), UK_ERROR_TOO_LARGE);
        assert_string_equal(text, "rope");
    }
    close_heap(heap);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(resizing_keeps_the_content_and_the_figures),
        IN_BOTH_MODES(a_refused_resize_leaves_the_allocation_as_it_was),
        cmocka_unit_test(words_of_an_earlier_allocation_keep_nothing_alive),
        cmocka_unit_test(only_an_allocation_that_is_scanned_keeps_values_also_once_resized),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
