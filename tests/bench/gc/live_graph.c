/* What made Composer's collector thrash: a million live objects in one graph, each passed to a function.
 * live_graph adaptive|fixed|backoff|growing|off */
#include <string.h>
#include <unknot/gc.h>

#include "stopwatch.h"

enum { OBJECTS = 1000000, POOL = 0, NUMBER = 1, PACKAGES = 0 };

/* Takes its argument as an interpreter's function would, and releases it as it returns. */
__attribute__((noinline)) static uint64_t look_at(struct uk_heap *heap, uk_value given)
{
    uint64_t number = (uint64_t)uk_to_int(uk_object_get(given, NUMBER));
    uk_release(heap, given);
    return number;
}

static enum uk_trigger trigger_named(const char *name)
{
    static const char *const names[] = {"adaptive", "fixed", "backoff", "growing"};
    enum uk_trigger trigger = UK_TRIGGER_ADAPTIVE;
    while (trigger < UK_TRIGGER_OFF && strcmp(names[trigger], name) != 0)
        trigger++;
    return trigger;
}

int main(int argc, char **argv)
{
    double started = processor_seconds();
    struct uk_heap *heap =
        uk_heap_create(&(struct uk_options){.trigger = trigger_named(argc > 1 ? argv[1] : "")});
    const struct uk_class *pool_class = UK_CLASS("Pool", "packages"),
                          *package_class = UK_CLASS("Package", "pool", "n");
    require(heap && pool_class && package_class);
    uk_value pool = uk_object_new(heap, pool_class);
    uk_object_set(heap, pool, PACKAGES, uk_vec_new(heap, OBJECTS));
    uint64_t checksum = 0;
    /* Once while the heap grows, and once more when it is whole. Every object reaches all the others. */
    for (int i = 0; i < OBJECTS; i++) {
        uk_value package = uk_object_new(heap, package_class);
        require(!uk_is_null(package));
        uk_object_set(heap, package, POOL, uk_retain(pool));
        uk_object_set(heap, package, NUMBER, uk_int(i));
        checksum += look_at(heap, uk_retain(package));
        require(uk_vec_push(heap, uk_object_slot(pool, PACKAGES), package));
    }
    for (size_t i = 0; i < OBJECTS; i++)
        checksum += look_at(heap, uk_retain(uk_vec_get(uk_object_get(pool, PACKAGES), i)));
    return report(started, checksum);
}
