/* Compares the walk of malloc's memory with the target's own list of blocks, and with its mallinfo2. */
#include "allocating_process.h"
#include "inspector/malloc/malloc_heap.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* The builds of PHP from other releases of Debian come with those releases' C libraries. */
#define LIBRARIES_OF(build) PHP_BUILDS "/" build "/root/usr/lib/x86_64-linux-gnu"
#define ALLOCATIONS_ON(libraries)                                                               \
    (access(libraries, F_OK) == 0 ? libraries "/ld-linux-x86-64.so.2 --library-path " libraries \
                                              " " ALLOCATIONS                                   \
                                  : NULL)
#define NO_CACHE "GLIBC_TUNABLES=glibc.malloc.tcache_count=0 "

enum { TCACHE_CHUNK = 656, DAMAGE_ROUNDS = 400, BUSY_CAPTURES = 40 };

/* The command that runs the target with one build of glibc. */
static const char *program;
/* How many blocks that build may allocate before main(). */
static size_t startup_blocks;

static const struct allocation_report *report;
static struct malloc_heap heap;

static void start(const char *environment, const char *steps)
{
    char command[2048];
    if (!program)
        skip();
    snprintf(command, sizeof command, "%s %s %s", environment, program, steps);
    report = start_allocating(command);
}

static uint64_t end_of(struct page_run run)
{
    return run.start.raw + run.size;
}

static void assert_sorted_and_within_extents(void)
{
    for (size_t i = 1; i < heap.extents.count; i++)
        assert_true(end_of(heap.extents.items[i - 1]) <= heap.extents.items[i].start.raw);
    for (uint64_t i = 0, end = 0; i < heap.blocks.count; i++) {
        struct malloc_block block = heap.blocks.items[i];
        assert_true(block.size && block.address.raw - heap.overhead >= end);
        end = block.address.raw + block.size;
        size_t extent = first_run_ending_after(&heap.extents, block.address);
        assert_true(extent < heap.extents.count);
        assert_true(heap.extents.items[extent].start.raw <= block.address.raw - heap.overhead);
        assert_true(end <= end_of(heap.extents.items[extent]));
    }
}

static void walk_and_keep(struct image *image)
{
    struct error error;
    malloc_heap_deinit(&heap);
    assert_true(malloc_heap_init(image, NULL, &heap, &error));
    assert_sorted_and_within_extents();
}

static void walk(struct image *image)
{
    walk_and_keep(image);
    image_destroy(image);
}

static int by_address(const void *key, const void *block)
{
    return COMPARE(*(const uint64_t *)key, ((const struct malloc_block *)block)->address.raw);
}

struct comparison {
    size_t missing, unknown;
};

static struct comparison compare_blocks(void)
{
    struct comparison result = {.unknown = heap.blocks.count};
    assert_true(heap.walked);
    assert_string_equal(heap.allocator, "glibc");
    for (const struct allocation *own = report->blocks; own < report->blocks + ALLOCATION_LIMIT; own++) {
        const struct malloc_block *block =
            bsearch(&own->address, heap.blocks.items, heap.blocks.count, sizeof *block, by_address);
        result.missing += own->address && !block;
        result.unknown -= block != NULL;
        if (block)
            assert_in_range(own->usable_size, block->size, block->size + heap.spill);
    }
    return result;
}

static void assert_no_warning(void)
{
    if (heap.warnings.count)
        fail_msg("%s", heap.warnings.items[0]);
}

/* pthread_create allocates one block for each thread. */
static void assert_same_blocks(void)
{
    assert_no_warning();
    struct comparison result = compare_blocks();
    assert_int_equal(result.missing, 0);
    assert_in_range(result.unknown, report->threads_started, report->threads_started + startup_blocks);
}

static uint64_t extent_bytes(void)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < heap.extents.count; i++)
        bytes += heap.extents.items[i].size;
    return bytes;
}

static void assert_exact(struct image *image)
{
    walk(image);
    assert_same_blocks();
    assert_int_equal(extent_bytes(), report->system_bytes);
}

static void finds_the_blocks_in_use_and_no_others(void **state)
{
    (void)state;
    start("", "small mapped aligned");
    assert_exact(take_capture());
    assert_int_equal(heap.arenas, 1);
}

/* mallinfo2 counts cached blocks, and the cache itself, as in use. */
static void the_bytes_in_use_are_those_of_mallinfo(void **state)
{
    (void)state;
    start(NO_CACHE, "small mapped");
    assert_exact(take_capture());
    uint64_t bytes = TCACHE_CHUNK;
    for (size_t i = 0; i < heap.blocks.count; i++)
        bytes += heap.blocks.items[i].size + heap.overhead;
    assert_int_equal(bytes, report->used_bytes);
}

static void walks_the_arenas_of_threads(void **state)
{
    (void)state;
    start("", "small threads mapped");
    assert_exact(take_capture());
    assert_int_equal(heap.arenas, 1 + ALLOCATING_THREADS);
    start("MALLOC_ARENA_MAX=1", "small threads mapped");
    assert_exact(take_capture());
    assert_int_equal(heap.arenas, 1);
}

static void files_give_the_same_blocks(void **state)
{
    (void)state;
    start("MALLOC_ARENA_MAX=2", "small threads mapped aligned");
    assert_exact(take_snapshot());
    struct image *core = take_core();
    walk_and_keep(core);
    assert_same_blocks();
    assert_exact(save_and_reopen(core));
}

static void data_that_looks_like_a_header_is_no_block(void **state)
{
    (void)state;
    start("", "mapped forged aligned");
    assert_exact(take_capture());
}

static void the_main_arena_may_be_in_pieces(void **state)
{
    (void)state;
    start("", "small shared-sbrk small shared-sbrk");
    walk(take_capture());
    assert_same_blocks();
    start("", "small blocked-sbrk mapped small");
    assert_exact(take_capture());
}

static void tunables_change_nothing(void **state)
{
    (void)state;
    static const char *const settings[] = {
        "MALLOC_MMAP_THRESHOLD_=4096 MALLOC_TOP_PAD_=0",
        "MALLOC_MMAP_MAX_=0 MALLOC_PERTURB_=165",
        "GLIBC_TUNABLES=glibc.malloc.tcache_count=1000:glibc.malloc.mxfast=160",
        "GLIBC_TUNABLES=glibc.malloc.tcache_max=0",
        "GLIBC_TUNABLES=glibc.malloc.hugetlb=1",
        "GLIBC_TUNABLES=glibc.malloc.hugetlb=2",
    };
    for (size_t i = 0; i < sizeof settings / sizeof *settings; i++) {
        start(settings[i], "small threads aligned");
        assert_exact(take_capture());
    }
}

static void a_program_may_never_call_malloc(void **state)
{
    (void)state;
    start("", "");
    walk(take_capture());
    assert_no_warning();
    assert_true(heap.walked);
    assert_in_range(heap.blocks.count, 0, startup_blocks);
}

static void bookkeeping_is_in_the_librarys_data(void **state)
{
    (void)state;
    start("", "small");
    struct image *image = take_capture();
    walk_and_keep(image);
    assert_int_equal(heap.bookkeeping.count, 2);
    for (size_t i = 0; i < heap.bookkeeping.count; i++) {
        const struct mapping *mapping = image_mapping_at(image, heap.bookkeeping.items[i].start);
        assert_true(mapping->writable);
        assert_non_null(strstr(mapping->path, startup_blocks ? "allocations_static" : "libc.so"));
    }
    image_destroy(image);
}

static void no_page_becomes_resident(void **state)
{
    (void)state;
    start("", "small threads mapped aligned");
    struct image *image = take_capture();
    uint64_t before = kernel_bytes("smaps_rollup", "Rss:"), tables = kernel_bytes("status", "VmPTE:");
    walk(image);
    assert_in_range(kernel_bytes("smaps_rollup", "Rss:"), 1, before);
    assert_int_equal(kernel_bytes("status", "VmPTE:"), tables);
}

static void a_thread_inside_malloc_is_not_damage(void **state)
{
    (void)state;
    start("", "small busy");
    for (int i = 0; i < BUSY_CAPTURES; i++) {
        usleep(500);
        walk(take_capture());
        assert_no_warning();
        assert_int_equal(compare_blocks().missing, 0);
    }
}

static struct comparison walk_damaged(const char *steps)
{
    start("", steps);
    walk(take_capture());
    assert_int_equal(heap.warnings.count, 1);
    assert_non_null(strstr(heap.warnings.items[0], "is damaged"));
    return compare_blocks();
}

static void damage_costs_a_warning_and_only_the_blocks_beside_it(void **state)
{
    (void)state;
    struct comparison result = walk_damaged("small threads bad-header");
    assert_in_range(result.missing, 1, 2);
    assert_in_range(result.unknown, 0, report->threads_started + startup_blocks);
    assert_in_range(extent_bytes(), 1, report->system_bytes - report->damaged.usable_size);
    assert_int_equal(walk_damaged("small bad-top").missing, 0);
    assert_int_equal(walk_damaged("small bad-cache").missing, 0);
}

/* A word of a chunk's header, of its links, of an arena or of a heap's header. */
static uint64_t pick_word(const struct malloc_heap *sound, unsigned *seed)
{
    size_t pick = (size_t)rand_r(seed), offset = (size_t)rand_r(seed);
    if (pick % 3 == 0)
        return sound->blocks.items[pick / 3 % sound->blocks.count].address.raw - 16 + offset % 4 * 8;
    const run_list *runs = pick % 3 == 1 ? &sound->bookkeeping : &sound->extents;
    struct page_run run = runs->items[pick / 3 % runs->count];
    if (pick % 3 == 1 && offset % 2)
        return end_of(run) - 8 - offset / 2 % 8 * 8;
    return run.start.raw + offset / 2 % 20 * 8 % run.size;
}

/* The writes go to our copy. */
static void any_stray_write_leaves_the_lists_consistent(void **state)
{
    (void)state;
    static const char *const scenes[] = {"small threads mapped", "small shared-sbrk blocked-sbrk aligned"};
    for (unsigned scene = 0, seed = 1; scene < 2; scene++) {
        start("", scenes[scene]);
        struct image *image = take_capture();
        walk_and_keep(image);
        uint64_t sound_bytes = extent_bytes();
        struct malloc_heap sound = heap;
        heap = (struct malloc_heap){0};
        size_t warned = 0;
        for (int round = 0; round < DAMAGE_ROUNDS; round++) {
            uint64_t *word =
                (uint64_t *)image_view(image, address_of(pick_word(&sound, &seed)), sizeof *word);
            uint64_t old = *word;
            uint64_t values[] = {0, UINT64_MAX, old ^ UINT64_C(1) << rand_r(&seed) % 64, old + 4096,
                                 pick_word(&sound, &seed)};
            *word = values[round % 5];
            walk_and_keep(image);
            warned += heap.warnings.count > 0;
            /* No memory is left out silently. */
            assert_true(!heap.walked || heap.warnings.count || extent_bytes() >= sound_bytes);
            *word = old;
        }
        assert_true(warned > 0);
        malloc_heap_deinit(&sound);
        image_destroy(image);
    }
}

static void other_allocators_are_named_and_not_walked(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"LD_PRELOAD=libjemalloc.so.2 " ALLOCATIONS " small", "jemalloc"},
        {"LD_PRELOAD=libmimalloc.so.2 " ALLOCATIONS " small", "mimalloc"},
        {ALLOCATIONS "_asan small", "AddressSanitizer"},
        {ALLOCATIONS "_musl small", "musl"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        start_allocating(cases[i][0]);
        for (int saved = 0; saved < 2; saved++) {
            walk(saved ? take_snapshot() : take_capture());
            assert_no_warning();
            assert_false(heap.walked);
            assert_non_null(heap.allocator);
            assert_string_equal(heap.allocator, cases[i][1]);
            assert_int_equal(heap.blocks.count + heap.extents.count, 0);
        }
    }
}

int main(void)
{
    const struct CMUnitTest glibc[] = {
        cmocka_unit_test(finds_the_blocks_in_use_and_no_others),
        cmocka_unit_test(the_bytes_in_use_are_those_of_mallinfo),
        cmocka_unit_test(walks_the_arenas_of_threads),
        cmocka_unit_test(files_give_the_same_blocks),
        cmocka_unit_test(data_that_looks_like_a_header_is_no_block),
        cmocka_unit_test(the_main_arena_may_be_in_pieces),
        cmocka_unit_test(tunables_change_nothing),
        cmocka_unit_test(a_program_may_never_call_malloc),
        cmocka_unit_test(bookkeeping_is_in_the_librarys_data),
        cmocka_unit_test(no_page_becomes_resident),
        cmocka_unit_test(a_thread_inside_malloc_is_not_damage),
        cmocka_unit_test(damage_costs_a_warning_and_only_the_blocks_beside_it),
        cmocka_unit_test(any_stray_write_leaves_the_lists_consistent),
    };
    const struct CMUnitTest others[] = {cmocka_unit_test(other_allocators_are_named_and_not_walked)};
    int failures = cmocka_run_group_tests(others, NULL, stop_allocating);
    program = ALLOCATIONS;
    failures += cmocka_run_group_tests_name("this machine's glibc", glibc, NULL, stop_allocating);
    program = ALLOCATIONS_ON(LIBRARIES_OF("8.4"));
    failures += cmocka_run_group_tests_name("Debian 13's glibc", glibc, NULL, stop_allocating);
    const struct CMUnitTest newest[] = {
        cmocka_unit_test(finds_the_blocks_in_use_and_no_others),
        cmocka_unit_test(walks_the_arenas_of_threads),
        cmocka_unit_test(files_give_the_same_blocks),
        cmocka_unit_test(the_main_arena_may_be_in_pieces),
        cmocka_unit_test(a_thread_inside_malloc_is_not_damage),
    };
    program = ALLOCATIONS_ON(LIBRARIES_OF("8.6"));
    failures += cmocka_run_group_tests_name("Debian unstable's glibc", newest, NULL, stop_allocating);
    program = ALLOCATIONS "_static";
    startup_blocks = 8;
    failures += cmocka_run_group_tests_name("static glibc", glibc, NULL, stop_allocating);
    malloc_heap_deinit(&heap);
    return failures;
}
