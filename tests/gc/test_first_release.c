/* A program as the headers of layout 1 compiled it. Their inline paths are spelled out here in raw offsets
 * and numbers, so that no change to today's headers can change this test. */
#include "fixture.h"

#include <string.h>

/* The first words of a heap. */
enum { SMALL_CURSOR, SMALL_LIMIT, BIRTH, MODE_AND_SITES, LAZY_CURSOR, LAZY_LIMIT, LATEST, SITES };
enum { TALLY_WORDS = 10, LARGEST_INLINE = 8176 };

static uint64_t *record;
static struct uk_heap *heap;
static size_t inline_calls;

static void old_create(enum uk_mode mode, uint64_t limit)
{
    union {
        uint64_t words[14];
        struct uk_options options;
    } old = {{mode, 0, limit}};
    old.options.backing = UK_BACKING_BLOCKS; /* as it would be without a sanitizer */
    heap = uk_impl_heap_create(&old.options, 1, false);
    record = (uint64_t *)heap;
    inline_calls = 0;
}

static uk_value old_object_new(const struct uk_class *type)
{
    const uint64_t *words = (const uint64_t *)type;
    uint64_t node = record[SMALL_CURSOR];
    if (node + words[1] > record[SMALL_LIMIT])
        return uk_impl_object_new(heap, type);
    record[SMALL_CURSOR] += words[1];
    memcpy((void *)node, &(uint64_t){words[0] | record[BIRTH]}, sizeof(uint64_t));
    *(uint8_t *)((node & ~UINT64_C(0x1fffff)) + (node & 0x1fffff) / 128) |= (uint8_t)(1 << node / 16 % 8);
    inline_calls++;
    return (uk_value){node};
}

static void old_release(uk_value value)
{
    struct uk_header *node = (struct uk_header *)value.bits;
    if ((uint32_t)record[MODE_AND_SITES] != 0)
        return;
    if (node->count == 1)
        uk_impl_destroy(heap, node);
    else if (node->count-- && !(node->bits & 0x38))
        uk_impl_possible_root(heap, node);
}

static void *old_malloc(size_t size)
{
    static struct uk_site site = {"old.c", "old", 1, 0};
    uint32_t *header = (uint32_t *)record[LAZY_CURSOR];
    if (record[LATEST] || site.number - 1 >= (uint32_t)(record[MODE_AND_SITES] >> 32) - 1 ||
        size > LARGEST_INLINE || record[LAZY_CURSOR] + 16 + size > record[LAZY_LIMIT])
        return uk_impl_malloc(heap, size, &site);
    memcpy(header, (uint32_t[]){0, 11, (uint32_t)size, site.number}, 16);
    record[LATEST] = (uintptr_t)header;
    inline_calls++;
    return header + 4;
}

static void old_free(void *memory)
{
    const uint32_t *header = (uint32_t *)memory - 4;
    if ((uintptr_t)header != record[LATEST] || record[LATEST] != record[LAZY_CURSOR]) {
        uk_impl_free(heap, memory);
        return;
    }
    record[LATEST] = 0;
    uint64_t *tally = (uint64_t *)record[SITES] + (size_t)header[3] * TALLY_WORDS;
    tally[0]++;
    tally[1] += (header[2] + 31) & ~15U;
}

static void objects_are_made_inline_and_their_cycles_collected(void **state)
{
    enum { CYCLES = 300000 };
    const struct uk_class *type = UK_CLASS("Ring", "next");
    old_create(mode_of(state), 0);
    for (int i = 0; i < CYCLES; i++) {
        uk_value ring = old_object_new(type);
        assert_true(uk_is_null(uk_object_get(ring, 0)));
        *uk_object_slot(ring, 0) = uk_retain(ring);
        old_release(ring);
    }
    assert_in_range(inline_calls, CYCLES * 9 / 10, CYCLES);
    scrub_and_collect(heap);
    assert_in_range(values_in(heap), 0, 4);
    close_heap(heap);
}

static void old_and_new_explicit_allocations_mix(void **state)
{
    enum { TURNS = 20000, KEPT = 64 };
    char *kept[KEPT] = {0};
    old_create(mode_of(state), 0);
    for (size_t i = 0; i < TURNS; i++) {
        old_free(memset(old_malloc(100), 0xff, 100));
        uk_free(heap, old_malloc(100));
        old_free(uk_malloc(heap, 100));
        char **place = &kept[i % KEPT];
        assert_true(!*place || (*place)[39] == (char)(i - KEPT));
        if (*place && i / KEPT % 2)
            old_free(*place);
        else
            uk_free(heap, *place);
        *place = memset(i % 3 ? old_malloc(40) : uk_malloc(heap, 40), (char)i, 40);
    }
    assert_true(mode_of(state) == UK_MODE_ONE_BIT || inline_calls > TURNS / 2);
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXPLICIT_EPHEMERAL), 3 * TURNS);
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_EXPLICIT_LIVE), KEPT);
    close_heap(heap);
}

static void a_one_bit_heap_clears_memory_for_the_old_inline_path_too(void **state)
{
    (void)state;
    old_create(UK_MODE_ONE_BIT, 0);
    for (int i = 0; i < 3; i++) {
        uint64_t *word = old_malloc(sizeof *word);
        assert_int_equal(*word, 0);
        *word = 1;
        old_free(word);
    }
    close_heap(heap);
}

static void a_fragmented_heap_still_reports_its_limit(void **state)
{
    (void)state;
    old_create(UK_MODE_COUNTED, 1 << 20);
    static void *buffers[1024];
    size_t count = 0;
    while ((buffers[count] = old_malloc(1008)))
        count++;
    for (size_t i = 0; i < count; i++)
        if (i % 8)
            old_free(buffers[i]);
    assert_null(old_malloc(100000));
    assert_int_equal(uk_heap_error(heap), 1);
    close_heap(heap);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(objects_are_made_inline_and_their_cycles_collected),
        IN_BOTH_MODES(old_and_new_explicit_allocations_mix),
        cmocka_unit_test(a_one_bit_heap_clears_memory_for_the_old_inline_path_too),
        cmocka_unit_test(a_fragmented_heap_still_reports_its_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
