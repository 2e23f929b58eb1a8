/* What a build with UK_DEBUG catches, and what uk_heap_verify finds. */
#include "fixture.h"

#include <string.h>

static jmp_buf fault_return;
static const char *fault_message;
static struct uk_heap *heap;

static void on_fault(const char *message, const void *address)
{
    (void)address;
    fault_message = message;
    longjmp(fault_return, 1);
}

static void assert_mentions(const char *message, const char *words)
{
    if (!message || !strstr(message, words))
        fail_msg("expected '%s', but got '%s'", words, message ? message : "no complaint");
}

#define ASSERT_FAULT(words, statement)         \
    do {                                       \
        fault_message = NULL;                  \
        if (setjmp(fault_return) == 0)         \
            (void)(statement);                 \
        assert_mentions(fault_message, words); \
    } while (0)

static int open_debug(void **state)
{
    (void)state;
    uk_set_fault_handler(on_fault);
    heap = uk_heap_create(NULL);
    return !heap;
}

static int close_debug(void **state)
{
    (void)state;
    close_heap(heap);
    return 0;
}

static void a_freed_value_is_caught_however_it_is_used(void **state)
{
    (void)state;
    static uk_value object, vec;
    object = new_pair(heap);
    vec = uk_vec_new(heap, 5000);
    uk_release(heap, object);
    uk_release(heap, vec);
    (void)new_chain(heap, 5000, new_pair); /* none of these may reuse the freed object's memory */
    ASSERT_FAULT("double free", uk_release(heap, object));
    ASSERT_FAULT("use after free", uk_retain(object));
    ASSERT_FAULT("use after free", uk_object_get(object, LEFT));
    ASSERT_FAULT("use after free", uk_vec_push(heap, &vec, uk_int(1)));
}

static uk_value unrooted;

NOINLINE static void make_unrooted(void)
{
    unrooted = new_pair(heap);
}

static void a_value_that_a_trace_could_not_see_is_caught(void **state)
{
    (void)state;
    uk_heap_destroy(heap);
    heap = uk_heap_create(&(struct uk_options){.mode = UK_MODE_ONE_BIT});
    make_unrooted();
    assert_int_equal(scrub_and_collect(heap), 1);
    ASSERT_FAULT("use after free", uk_object_get(unrooted, LEFT));
}

static void a_count_next_to_the_static_sentinel_is_caught(void **state)
{
    (void)state;
    static uk_value constant;
    constant = uk_static_string("constant");
    uk_impl_node(constant)->count = UK_COUNT_STATIC + 1;
    ASSERT_FAULT("static sentinel", uk_retain(constant));
    uk_impl_node(constant)->count = UK_COUNT_STATIC - 1;
    ASSERT_FAULT("static sentinel", uk_release(heap, constant));
}

static void a_wrong_type_or_field_is_caught(void **state)
{
    (void)state;
    ASSERT_FAULT("not of the type", uk_to_int(uk_null()));
    ASSERT_FAULT("not of the type", uk_string_length(new_pair(heap)));
    ASSERT_FAULT("no field", uk_object_get(new_pair(heap), 2));
}

static void explicit_memory_freed_twice_is_caught_in_every_placement(void **state)
{
    (void)state;
    static enum uk_placement placement;
    static void *memory;
    for (placement = UK_PLACE_LAZY_BUMP; placement <= UK_PLACE_MALLOC; placement++) {
        uk_heap_destroy(heap);
        heap = uk_heap_create(&(struct uk_options){.placement = placement});
        uk_free(heap, memory = uk_malloc(heap, 32));
        assert_non_null(uk_malloc(heap, 32));
        ASSERT_FAULT("double free", uk_free(heap, memory));
    }
}

/* AddressSanitizer would stop this write by itself. */
__attribute__((no_sanitize_address, noinline)) static void flip(volatile char *byte)
{
    *byte ^= 1;
}

static void a_write_to_freed_memory_is_found(void **state)
{
    (void)state;
    char *memory = uk_malloc(heap, 32);
    uk_free(heap, memory);
    flip(memory + 5);
    assert_mentions(uk_heap_verify(heap), "use after free");
    flip(memory + 5);
}

static void verify_finds_a_missing_count_a_dangling_slot_and_a_broken_header(void **state)
{
    (void)state;
    uk_value holder = new_pair(heap), held = new_pair(heap);
    uk_value *slot = uk_object_slot(holder, RIGHT);
    uk_object_set(heap, holder, LEFT, held);
    *slot = held;
    assert_mentions(uk_heap_verify(heap), "more edges than its count");
    *slot = new_pair(heap);
    uk_release(heap, *slot);
    assert_mentions(uk_heap_verify(heap), "no value of this heap");
    *slot = uk_null();

    uint32_t bits = uk_impl_node(held)->bits;
    uk_impl_node(held)->bits = 0;
    assert_mentions(uk_heap_verify(heap), "overwritten");
    uk_impl_node(held)->bits = bits;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, open_debug, close_debug)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_value_that_a_trace_could_not_see_is_caught),
        TEST(a_freed_value_is_caught_however_it_is_used),
        TEST(a_count_next_to_the_static_sentinel_is_caught),
        TEST(a_wrong_type_or_field_is_caught),
        TEST(explicit_memory_freed_twice_is_caught_in_every_placement),
        TEST(a_write_to_freed_memory_is_found),
        TEST(verify_finds_a_missing_count_a_dangling_slot_and_a_broken_header),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
