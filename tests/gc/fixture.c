#include "fixture.h"

enum uk_mode modes[2] = {UK_MODE_COUNTED, UK_MODE_ONE_BIT};

static uk_destructor *current_destructor;
static size_t destructor_calls;

struct uk_heap *open_heap(struct uk_options options)
{
    /* Bypasses uk_heap_create, so that the heap is a debug heap only if the options ask for one. */
    options.backing = options.backing ? options.backing : UK_BACKING_BLOCKS;
    struct uk_heap *heap = uk_impl_heap_create(&options, UK_LAYOUT_VERSION, false);
    assert_non_null(heap);
    return heap;
}

struct uk_heap *open_rooted_heap(struct uk_options options, uk_value *slots, size_t count)
{
    struct uk_heap *heap = open_heap(options);
    for (size_t i = 0; i < count; i++)
        slots[i] = uk_null();
    assert_true(uk_root_add(heap, "slots", slots, count));
    set_destructor(NULL);
    return heap;
}

void assert_sound(struct uk_heap *heap)
{
    const char *fault = uk_heap_verify(heap);
    if (fault)
        fail_msg("%s", fault);
}

void close_heap(struct uk_heap *heap)
{
    assert_sound(heap);
    uk_heap_destroy(heap);
}

uint64_t values_in(struct uk_heap *heap)
{
    return uk_heap_figure(heap, UK_FIGURE_VALUES);
}

uint64_t collections_of(struct uk_heap *heap)
{
    return uk_heap_figure(heap, UK_FIGURE_COLLECTIONS);
}

void assert_text(uk_value string, const char *expected)
{
    assert_int_equal(uk_type_of(string), UK_STRING);
    assert_string_equal(uk_string_bytes(string), expected);
}

uk_value new_pair(struct uk_heap *heap)
{
    static const struct uk_class *type;
    type = type ? type : UK_CLASS("Pair", "left", "right");
    return uk_object_new(heap, type);
}

static void destruct(struct uk_heap *heap, uk_value object)
{
    destructor_calls++;
    if (current_destructor)
        current_destructor(heap, object);
}

uk_value new_finalizable(struct uk_heap *heap)
{
    static const struct uk_class *type;
    if (!type)
        type = uk_class_define(&(struct uk_class_options){
            .name = "Mortal", UK_FIELDS("left", "right"), .destructor = destruct, UK_HERE});
    return uk_object_new(heap, type);
}

void set_destructor(uk_destructor *destructor)
{
    current_destructor = destructor;
    destructor_calls = 0;
}

size_t destructed(void)
{
    return destructor_calls;
}

uk_value make_cycle(struct uk_heap *heap, uk_value first, uk_value given)
{
    uk_object_set(heap, given, LEFT, uk_retain(first));
    uk_object_set(heap, first, LEFT, given);
    return first;
}

uk_value new_chain(struct uk_heap *heap, size_t length, uk_value (*make)(struct uk_heap *))
{
    uk_value head = uk_null();
    for (size_t i = 0; i < length; i++) {
        uk_value link = make(heap);
        uk_object_set(heap, link, LEFT, head);
        head = link;
    }
    return head;
}

NOINLINE __attribute__((no_sanitize_address)) void scrub_stack(void)
{
    volatile uint64_t words[4096];
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        words[i] = 0;
}
