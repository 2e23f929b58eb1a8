#include "juggler.h"

#include <stdlib.h>

enum { SELF, NUMBER, HELD = 1, LARGE_VEC = UK_LARGE_BYTES / 8 };

struct parcel {
    uk_value content;
};

static const struct uk_class *live_class, *junk_class, *courier_class, *parcel_class;
static uk_value key;

static void must(bool succeeded)
{
    if (!succeeded)
        abort();
}

static void do_nothing(struct uk_heap *heap, uk_value object)
{
    (void)heap;
    (void)object;
}

void juggler_define_classes(void)
{
    live_class = UK_CLASS("Live", "self", "number");
    junk_class = UK_CLASS("Junk", "self", "held");
    courier_class = uk_class_define(
        &(struct uk_class_options){.name = "Courier", UK_FIELDS("weak", "held"), .destructor = do_nothing});
    parcel_class = uk_class_define(&(struct uk_class_options){
        .name = "Parcel",
        .data_size = sizeof(struct parcel),
        .data_fields = &(struct uk_data_field)UK_DATA_VALUE(struct parcel, content),
        .data_field_count = 1});
    key = uk_static_string("key");
    must(live_class && junk_class && courier_class && parcel_class && !uk_is_null(key));
}

static uk_value new_self_cycle(struct uk_heap *heap, const struct uk_class *type)
{
    uk_value object = uk_object_new(heap, type);
    must(!uk_is_null(object));
    uk_object_set(heap, object, SELF, uk_retain(object));
    return object;
}

void juggler_start(struct juggler *juggler, struct uk_heap *heap, int objects)
{
    *juggler = (struct juggler){.heap = heap, .explicit_slot = uk_malloc(heap, sizeof(uk_value))};
    must(juggler->explicit_slot && uk_root_add(heap, "pool", &juggler->pool, 1));
    *juggler->explicit_slot = uk_null();
    juggler->pool = uk_vec_new(heap, 0);
    for (int i = 0; i < objects; i++) {
        uk_value object = new_self_cycle(heap, live_class);
        uk_object_set(heap, object, NUMBER, uk_int(i));
        must(uk_vec_push(heap, &juggler->pool, object));
    }
}

/* Each function below takes an object, passes it through one kind of holder, and returns it. */

static uk_value through_a_dict(struct uk_heap *heap, uk_value given)
{
    uk_value dict = uk_dict_new(heap, 0);
    must(uk_dict_set(heap, &dict, key, given));
    must(uk_dict_set(heap, &dict, uk_int(1), uk_null()) && uk_dict_set(heap, &dict, uk_int(2), uk_null()));
    uk_value before = uk_retain(dict);
    must(uk_dict_remove(heap, &dict, key));
    uk_release(heap, dict);
    uk_value object = uk_retain(*uk_dict_find(before, key));
    uk_release(heap, before);
    return object;
}

static uk_value through_a_vec(struct uk_heap *heap, uk_value given, size_t capacity)
{
    uk_value vec = uk_vec_new(heap, capacity), object;
    must(uk_vec_push(heap, &vec, given) && uk_vec_push(heap, &vec, uk_int(1)) &&
         uk_vec_push(heap, &vec, uk_int(2)));
    uk_release(heap, uk_retain(vec));
    for (int i = 0; i < 3; i++)
        must(uk_vec_pop(heap, &vec, &object));
    must(uk_vec_push(heap, &vec, uk_retain(object)));
    uk_release(heap, vec);
    return object;
}

static uk_value through_a_cell_in_a_courier(struct uk_heap *heap, uk_value given)
{
    uk_value courier = uk_object_new(heap, courier_class);
    must(!uk_is_null(courier));
    uk_object_set(heap, courier, SELF, uk_weak_new(heap, given));
    uk_object_set(heap, courier, HELD, given);
    uk_release(heap, uk_cell_bind(heap, uk_object_slot(courier, HELD)));
    uk_value object = uk_retain(*uk_cell_follow(heap, uk_object_slot(courier, HELD)));
    uk_release(heap, courier);
    return object;
}

/* The entry goes with its key. */
static uk_value through_a_weak_map_and_data(struct uk_heap *heap, uk_value given)
{
    uk_value map = uk_weak_map_new(heap), parcel = uk_object_new(heap, parcel_class);
    must(!uk_is_null(map) && !uk_is_null(parcel) && uk_weak_map_set(heap, map, parcel, given));
    struct parcel *data = uk_object_data(parcel);
    uk_assign(heap, &data->content, uk_retain(*uk_weak_map_find(map, parcel)));
    uk_value object = uk_retain(data->content);
    uk_release(heap, parcel);
    uk_release(heap, map);
    return object;
}

static uk_value through_an_explicit_allocation(struct juggler *juggler, uk_value given)
{
    uk_value *fresh = uk_malloc(juggler->heap, sizeof *fresh);
    must(fresh);
    *fresh = uk_null();
    uk_assign(juggler->heap, juggler->explicit_slot, given);
    uk_assign(juggler->heap, fresh, uk_take(juggler->explicit_slot));
    uk_free(juggler->heap, juggler->explicit_slot);
    juggler->explicit_slot = fresh;
    uk_free(juggler->heap, uk_malloc(juggler->heap, 24));
    return uk_take(fresh);
}

void juggler_turn(struct juggler *juggler, int turn)
{
    struct uk_heap *heap = juggler->heap;
    size_t index = (size_t)turn * 7 % uk_vec_length(juggler->pool);
    uk_value *slot = uk_vec_slot(heap, &juggler->pool, index);
    must(slot);
    uk_value object = through_a_dict(heap, uk_take(slot));
    object = through_a_vec(heap, object, turn % 64 == 1 ? LARGE_VEC : 0);
    object = through_a_weak_map_and_data(heap, object);
    object = through_an_explicit_allocation(juggler, through_a_cell_in_a_courier(heap, object));

    uk_value junk = new_self_cycle(heap, junk_class);
    uk_object_set(heap, junk, HELD, uk_retain(object));
    uk_release(heap, junk);
    juggler->checksum = juggler->checksum * 31 + (uint64_t)uk_to_int(uk_object_get(object, NUMBER));
    must(uk_vec_set(heap, &juggler->pool, index, object));
}
