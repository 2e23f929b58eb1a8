/* Builds a small heap with every kind of value and root, for the fuzzer to mutate. Runs until its input
 * ends. */
#include "sample.h"

#include <stdio.h>

enum { ROUNDS = 3, LARGE_SLOTS = 1100, MEDIUM_BYTES = 300 };

static uk_value named_roots[2], ambiguous_roots[4];

static void do_nothing(struct uk_heap *heap, uk_value object)
{
    (void)heap;
    (void)object;
}

static uk_value new_cyclic_object(struct uk_heap *heap, const struct uk_class *type)
{
    uk_value object = need_value(heap, uk_object_new(heap, type));
    uk_value *vec = uk_object_slot(object, 0), *dict = uk_object_slot(object, 1);
    *vec = need_value(heap, uk_vec_new(heap, 2));
    *dict = need_value(heap, uk_dict_new(heap, 2));
    need(heap, uk_vec_push(heap, vec, uk_retain(object)));
    need(heap, uk_vec_push(heap, vec, uk_float(heap, 1e300)));
    need(heap, uk_vec_push(heap, vec, uk_weak_new(heap, object)));
    need(heap, uk_dict_set(heap, dict, uk_static_string("key"), uk_retain(object)));
    need(heap, uk_dict_set(heap, dict, uk_int(1), uk_string_from(heap, "text")));
    uk_object_set(heap, object, 2, uk_retain(object));
    uk_release(heap, uk_cell_bind(heap, uk_object_slot(object, 2)));
    return object;
}

int main(int argc, char **argv)
{
    struct uk_options options = {.trigger = UK_TRIGGER_OFF};
    for (int i = 1; i < argc; i++)
        parse_heap_option(argv[i], &options);
    struct uk_heap *heap = need_heap(&options);
    const struct uk_class *type =
        need_class(uk_class_define(&(struct uk_class_options){.name = "Tangle",
                                                              UK_FIELDS("vec", "dict", "cell"),
                                                              .data_size = 8,
                                                              .destructor = do_nothing,
                                                              UK_HERE}));

    need(heap, uk_root_add(heap, "named", named_roots, 2));
    need(heap, uk_root_add_range(heap, "ambiguous", ambiguous_roots, sizeof ambiguous_roots));
    named_roots[0] = new_cyclic_object(heap, type);
    named_roots[1] = need_value(heap, uk_vec_new(heap, LARGE_SLOTS));
    ambiguous_roots[1] = new_cyclic_object(heap, type);
    for (int i = 0; i < ROUNDS; i++) {
        uk_release(heap, new_cyclic_object(heap, type));
        need(heap, uk_vec_push(heap, &named_roots[1], new_cyclic_object(heap, type)));
        uk_free(heap, need_memory(heap, uk_malloc(heap, sizeof(uk_value))));
        *(uk_value *)need_memory(heap, uk_malloc(heap, MEDIUM_BYTES)) = new_cyclic_object(heap, type);
    }
    volatile uk_value on_the_stack = new_cyclic_object(heap, type);
    puts("ready");
    fflush(stdout);
    while (getchar() != EOF)
        continue;
    uk_release(heap, on_the_stack);
    uk_heap_destroy(heap);
    return 0;
}
