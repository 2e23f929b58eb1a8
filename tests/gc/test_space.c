/* Placement and footprint: lines, explicit placements, limits, and returning memory to the system. */
#include "fixture.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static uint64_t bytes_of(struct uk_heap *heap)
{
    return uk_heap_figure(heap, UK_FIGURE_HEAP_BYTES);
}

static uintptr_t block_of(uintptr_t address)
{
    return address / UK_BLOCK_BYTES;
}

static void a_medium_value_that_does_not_fit_leaves_the_hole_to_small_ones(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    uk_value last = new_chain(heap, UK_BLOCK_BYTES / 32 - 8, new_pair);
    uk_value medium = uk_vec_new(heap, 100), small = new_pair(heap);
    assert_int_not_equal(block_of(medium.bits), block_of(last.bits));
    assert_int_equal(small.bits, last.bits + 32);
    uint64_t before = bytes_of(heap);
    uk_value large = uk_vec_new(heap, UK_LARGE_BYTES / 8);
    assert_in_range(bytes_of(heap) - before, UK_LARGE_BYTES, UK_LARGE_BYTES + 64);
    uk_release(heap, large);
    assert_int_equal(bytes_of(heap), before);
    close_heap(heap);
}

static void counted_lines_are_reused_without_a_collection(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(.trigger = UK_TRIGGER_OFF);
    /* Every block keeps a survivor, so only lines can be reused: 128 MB are allocated, and 1 MB stays
     * live. */
    for (int i = 0; i < 4000000; i++) {
        uk_value pair = new_pair(heap);
        if (i % 512)
            uk_release(heap, pair);
    }
    assert_in_range(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES), 0, 6 << 20);
    assert_int_equal(collections_of(heap), 0);
    close_heap(heap);
}

static void the_lazy_bump_pointer_reuses_an_ephemeral_allocation_at_once(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    char *first = uk_malloc(heap, 100);
    uk_free(heap, first);
    char *second = uk_malloc(heap, 40), *third = uk_malloc(heap, 0);
    assert_ptr_equal(second, first);
    assert_ptr_equal(third, second + 64);
    assert_int_not_equal(block_of(new_pair(heap).bits), block_of((uintptr_t)first));
    close_heap(heap);
}

static void every_placement_tallies_the_same_lifetimes(void **state)
{
    (void)state;
    for (enum uk_placement placement = UK_PLACE_LAZY_BUMP; placement <= UK_PLACE_MALLOC; placement++) {
        struct uk_heap *heap = OPEN_HEAP(.placement = placement);
        for (int i = 0; i < 7; i++)
            uk_free(heap, uk_malloc(heap, 48));
        void *outlived = uk_malloc(heap, 1), *lasting = uk_malloc(heap, 20000), *latest = uk_malloc(heap, 1);
        assert_true(((uintptr_t)outlived | (uintptr_t)lasting | (uintptr_t)latest) % 16 == 0);
        assert_int_equal(block_of(new_pair(heap).bits) == block_of((uintptr_t)latest),
                         placement == UK_PLACE_IN_HEAP);
        uk_free(heap, outlived);
        uk_free(heap, NULL);
        assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXPLICIT_ALLOCATIONS), 10);
        assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXPLICIT_EPHEMERAL), 7);
        assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXPLICIT_EPHEMERAL_BYTES), 7 * 64);
        assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXPLICIT_LIVE), 2);
        assert_sound(heap);
        uk_heap_reset(heap);
        assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXPLICIT_LIVE), 0);
        assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXPLICIT_IMMORTAL), 2);
        close_heap(heap);
    }
}

/* About 600 KB stay live while 300 MB are allocated. */
static void explicit_space_freed_out_of_order_is_reused(void **state)
{
    (void)state;
    enum { KEPT = 4096 };
    for (int variant = 0; variant < 4; variant++) {
        struct uk_heap *heap = OPEN_HEAP(.mode = variant / 2 ? UK_MODE_ONE_BIT : UK_MODE_COUNTED,
                                         .placement = variant % 2 ? UK_PLACE_IN_HEAP : UK_PLACE_LAZY_BUMP);
        static void *kept[KEPT];
        unsigned short seed[3] = {0};
        memset(kept, 0, sizeof kept);
        for (int i = 0; i < 2000000; i++) {
            void **place = &kept[nrand48(seed) % KEPT];
            uk_free(heap, *place);
            *place = uk_malloc(heap, (size_t)nrand48(seed) % 256);
        }
        assert_in_range(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES), 0, 6 << 20);
        close_heap(heap);
    }
}

static bool is_resident(uintptr_t address)
{
    unsigned char pages = 0;
    return mincore((void *)(address & ~(uintptr_t)4095), 1, &pages) == 0 && (pages & 1);
}

static uk_value chain;
static uintptr_t hidden_addresses[64]; /* no collector looks here */

NOINLINE static void make_chain_of_64_megabytes(struct uk_heap *heap)
{
    chain = new_chain(heap, 2 << 20, new_pair);
    uk_value link = chain;
    for (size_t i = 0; !uk_is_null(link); i++, link = uk_object_get(link, LEFT))
        hidden_addresses[i >> 15] = link.bits;
}

NOINLINE static void drop_chain(struct uk_heap *heap)
{
    uk_assign(heap, &chain, uk_null());
}

static size_t resident_megabytes(void)
{
    size_t count = 0;
    for (size_t i = 0; i < 64; i++)
        count += is_resident(hidden_addresses[i]);
    return count;
}

static void empty_blocks_go_back_to_the_system(void **state)
{
    (void)state;
    for (enum uk_mode mode = UK_MODE_COUNTED; mode <= UK_MODE_ONE_BIT; mode++) {
        struct uk_heap *heap = OPEN_HEAP(.mode = mode);
        assert_true(uk_root_add(heap, "chain", &chain, 1));
        make_chain_of_64_megabytes(heap);
        assert_int_equal(resident_megabytes(), 64);
        drop_chain(heap);
        if (mode == UK_MODE_ONE_BIT)
            scrub_and_collect(heap);
        assert_in_range(resident_megabytes(), 0, 12);
        uk_heap_trim(heap);
        assert_int_equal(resident_megabytes(), 0);
        assert_int_equal(bytes_of(heap), 0);
        close_heap(heap);
    }
}

NOINLINE static size_t fill_to_the_limit(struct uk_heap *heap)
{
    size_t count = 0;
    for (uk_value link; !uk_is_null(link = new_pair(heap)); count++) {
        uk_object_set(heap, link, LEFT, chain);
        chain = link;
    }
    return count;
}

static void the_limit_is_an_error_that_the_caller_recovers_from(void **state)
{
    (void)state;
    enum { LIMIT = 3 << 20 };
    for (int variant = 0; variant < 6; variant++) {
        struct uk_heap *heap = OPEN_HEAP(.mode = (enum uk_mode)(variant % 2), .limit = LIMIT,
                                         .placement = (enum uk_placement)(variant / 2));
        assert_true(uk_root_add(heap, "chain", &chain, 1));
        uk_value vec = uk_vec_new(heap, 0);
        scrub_stack();
        assert_in_range(fill_to_the_limit(heap) * 32, LIMIT / 100 * 95, LIMIT);
        assert_int_equal(uk_heap_error(heap), UK_ERROR_LIMIT);
        assert_null(uk_malloc(heap, 100000));
        while (uk_vec_push(heap, &vec, uk_int(7)))
            assert_int_equal(uk_to_int(uk_vec_get(vec, 0)), 7);
        assert_int_equal(uk_heap_error(heap), UK_ERROR_LIMIT);
        assert_sound(heap);

        drop_chain(heap);
        scrub_stack();
        assert_non_null(uk_malloc(heap, LIMIT / 2));
        assert_true(uk_vec_push(heap, &vec, new_pair(heap)));
        assert_int_equal(uk_heap_error(heap), UK_OK);
        assert_in_range(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES), 0, LIMIT);
        close_heap(heap);
    }
}

static bool recovers_when_the_system_refuses(enum uk_mode mode)
{
    const rlim_t bytes = 96 << 20;
    struct uk_heap *heap = uk_heap_create(&(struct uk_options){.mode = mode, .backing = UK_BACKING_BLOCKS});
    if (setrlimit(RLIMIT_AS, &(struct rlimit){bytes, bytes}) != 0 || !uk_root_add(heap, "chain", &chain, 1))
        return false;
    bool was_refused = fill_to_the_limit(heap) > bytes / 4 / 32 && uk_heap_error(heap) == UK_ERROR_NO_MEMORY;
    drop_chain(heap);
    scrub_stack();
    return was_refused && fill_to_the_limit(heap) > bytes / 4 / 32;
}

static void a_heap_can_still_collect_when_the_system_has_no_more(void **state)
{
    (void)state;
#ifdef __SANITIZE_ADDRESS__
    skip(); /* ASan's shadow memory alone exceeds any address-space limit */
#endif
    for (enum uk_mode mode = UK_MODE_COUNTED; mode <= UK_MODE_ONE_BIT; mode++) {
        int status;
        pid_t child = fork();
        if (child == 0)
            _exit(!recovers_when_the_system_refuses(mode));
        assert_int_equal(waitpid(child, &status, 0), child);
        assert_int_equal(status, 0);
    }
}

static void garbage_is_collected_before_the_limit_is_met(void **state)
{
    (void)state;
    for (enum uk_mode mode = UK_MODE_COUNTED; mode <= UK_MODE_ONE_BIT; mode++) {
        struct uk_heap *heap = OPEN_HEAP(.mode = mode, .limit = 256 << 10, .cycle_destructors = true);
        set_destructor(NULL);
        for (int i = 0; i < 50000; i++) {
            uk_value first = new_finalizable(heap), second = new_pair(heap);
            assert_false(uk_is_null(first) || uk_is_null(second));
            uk_release(heap, make_cycle(heap, first, second));
        }
        close_heap(heap);
        assert_int_equal(destructed(), 50000);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_medium_value_that_does_not_fit_leaves_the_hole_to_small_ones),
        cmocka_unit_test(counted_lines_are_reused_without_a_collection),
        cmocka_unit_test(the_lazy_bump_pointer_reuses_an_ephemeral_allocation_at_once),
        cmocka_unit_test(every_placement_tallies_the_same_lifetimes),
        cmocka_unit_test(explicit_space_freed_out_of_order_is_reused),
        cmocka_unit_test(empty_blocks_go_back_to_the_system),
        cmocka_unit_test(the_limit_is_an_error_that_the_caller_recovers_from),
        cmocka_unit_test(a_heap_can_still_collect_when_the_system_has_no_more),
        cmocka_unit_test(garbage_is_collected_before_the_limit_is_met),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
