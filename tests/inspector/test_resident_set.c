/* Compares an image's resident set with the kernel's figures. */
#include "allocating_process.h"
#include "inspector/target/resident_set.h"

#define MIB (UINT64_C(1) << 20)

static uint64_t resident_in(const struct resident_set *set, struct allocation block)
{
    return resident_bytes_in(set, address_of(block.address), block.usable_size);
}

static void a_capture_has_the_kernels_total(void **state)
{
    (void)state;
    start_allocating(ALLOCATIONS " small mapped threads");
    struct image *image = take_capture();
    const struct resident_set *set = image_resident_set(image);
    assert_false(set->estimated);
    assert_int_equal(set->bytes, kernel_bytes("status", "RssAnon:") + kernel_bytes("status", "VmSwap:"));
    /* The rest is the data of the program, the loader and the C library. */
    assert_in_range(set->bytes - resident_bytes_in(set, address_of(0), UINT64_MAX), 1, MIB / 4);
    image_destroy(image);
}

static void only_written_pages_are_resident(void **state)
{
    (void)state;
    const struct allocation_report *report = start_allocating(ALLOCATIONS " mapped");
    struct image *image = take_capture();
    const struct resident_set *set = image_resident_set(image);
    assert_int_equal(resident_bytes_in(set, address_of(report->blocks[0].address), MIB), MIB);
    /* There may be a huge page at each end. */
    assert_in_range(resident_in(set, report->untouched), 1, 4 * MIB);
    image_destroy(image);
}

static void assert_same_set(const struct resident_set *left, const struct resident_set *right)
{
    assert_int_equal(left->bytes, right->bytes);
    assert_int_equal(left->estimated, right->estimated);
    assert_int_equal(left->runs.count, right->runs.count);
    assert_memory_equal(left->runs.items, right->runs.items, left->runs.count * sizeof *left->runs.items);
}

static void a_snapshot_keeps_the_set(void **state)
{
    (void)state;
    start_allocating(ALLOCATIONS " small mapped threads");
    struct image *live = take_capture(), *saved = take_snapshot();
    assert_same_set(image_resident_set(live), image_resident_set(saved));
    image_destroy(live);
    image_destroy(saved);
}

static void a_core_has_an_estimate_and_so_has_its_snapshot(void **state)
{
    (void)state;
    const struct allocation_report *report = start_allocating(ALLOCATIONS " small mapped");
    uint64_t kernels = kernel_bytes("status", "RssAnon:");
    struct image *core = take_core(), *saved = save_and_reopen(take_core());
    const struct resident_set *set = image_resident_set(core);
    assert_true(set->estimated);
    /* The program filled 6 MiB. */
    assert_in_range(set->bytes, 6 * MIB, kernels + MIB / 4);
    assert_in_range(resident_in(set, report->untouched), 1, image_page_size(core));
    assert_same_set(set, image_resident_set(saved));
    image_destroy(core);
    image_destroy(saved);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_capture_has_the_kernels_total),
        cmocka_unit_test(only_written_pages_are_resident),
        cmocka_unit_test(a_snapshot_keeps_the_set),
        cmocka_unit_test(a_core_has_an_estimate_and_so_has_its_snapshot),
    };
    return cmocka_run_group_tests(tests, NULL, stop_allocating);
}
