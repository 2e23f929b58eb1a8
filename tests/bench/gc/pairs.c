/* Collects two million objects in pairs, half of them garbage: pairs whole|roots. pairs.php is its twin. */
#include <string.h>
#include <unknot/gc.h>

#include "stopwatch.h"

enum { OBJECTS = 2000000, OTHER = 0, NUMBER = 1 };

static const struct uk_class *owner_class, *part_class;

static uk_value new_pair(struct uk_heap *heap, int number)
{
    uk_value owner = uk_object_new(heap, owner_class), part = uk_object_new(heap, part_class);
    require(!uk_is_null(owner) && !uk_is_null(part));
    uk_object_set(heap, owner, NUMBER, uk_int(number));
    uk_object_set(heap, owner, OTHER, part);
    uk_object_set(heap, part, OTHER, uk_retain(owner));
    /* An interpreter's temporary would make every owner a possible root, as PHP's does. */
    uk_release(heap, uk_retain(owner));
    return owner;
}

int main(int argc, char **argv)
{
    struct uk_heap *heap = uk_heap_create(&(struct uk_options){.trigger = UK_TRIGGER_OFF});
    owner_class = UK_CLASS("Owner", "part", "n");
    part_class = UK_CLASS("Part", "owner", "n");
    require(heap && owner_class && part_class);
    uk_value live = uk_vec_new(heap, 0);
    for (int i = 0; i < OBJECTS / 4; i++) {
        require(uk_vec_push(heap, &live, new_pair(heap, i)));
        uk_release(heap, new_pair(heap, i));
    }
    double started = processor_seconds();
    return report(started,
                  argc > 1 && strcmp(argv[1], "roots") == 0 ? uk_collect_roots(heap) : uk_collect(heap));
}
