/* shapes SHAPE N builds a heap of one extreme shape, and waits. shapes.php does the same, and says what
 * each shape is. Every heap has one live object of class Probe, as deep as the shape goes. */
#include "sample.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { NEXT, OTHER };

static struct uk_heap *heap;
static const struct uk_class *link_class;
static uk_value kept;

static uk_value make(const struct uk_class *type)
{
    return need_value(heap, uk_object_new(heap, type));
}

static void keep(uk_value given)
{
    need(heap, uk_vec_push(heap, &kept, given));
}

/* Takes `end`, and returns the first of `length` links that lead to it. */
static uk_value chain_to(uk_value end, size_t length)
{
    while (length--) {
        uk_value link = make(link_class);
        uk_object_set(heap, link, NEXT, end);
        end = link;
    }
    return end;
}

static uk_value make_ring(size_t length)
{
    uk_value last = make(link_class), first = chain_to(last, length - 1);
    uk_object_set(heap, last, NEXT, uk_retain(first));
    return first;
}

/* A process may have only 65,535 classes, so each shape is a pair of them. */
static void leak_distinct_shapes(size_t count)
{
    enum { MOST_CLASSES = 4096 };
    static const struct uk_class *classes[MOST_CLASSES];
    for (size_t newest = 0; count && newest < MOST_CLASSES; newest++) {
        char name[32];
        snprintf(name, sizeof name, "Shape%zu", newest);
        classes[newest] = need_class(UK_CLASS(name, "next"));
        for (size_t other = 0; count && other <= newest; other++, count--) {
            uk_value first = make(classes[newest]);
            uk_object_set(heap, first, NEXT, make(classes[other]));
            uk_object_set(heap, uk_object_get(first, NEXT), NEXT, first);
        }
    }
}

static void build_comb(size_t teeth)
{
    uk_value spine = chain_to(uk_null(), teeth);
    keep(spine);
    for (uk_value link = spine; !uk_is_null(link); link = uk_object_get(link, NEXT)) {
        uk_object_set(heap, link, OTHER, make(link_class));
        keep(uk_retain(uk_object_get(link, OTHER)));
    }
}

static bool build(const char *shape, size_t size, uk_value probe)
{
    if (strcmp(shape, "ring") == 0) {
        uk_release(heap, make_ring(size));
    } else if (strcmp(shape, "pairs") == 0) {
        for (size_t i = 0; i < size / 4; i++) {
            keep(make_ring(2));
            uk_release(heap, make_ring(2));
        }
    } else if (strcmp(shape, "classes") == 0) {
        leak_distinct_shapes(size);
    } else if (strcmp(shape, "array") == 0) {
        for (size_t i = 0; i < size; i++)
            keep(make(link_class));
    } else if (strcmp(shape, "chain") == 0) {
        probe = chain_to(probe, size);
    } else if (strcmp(shape, "comb") == 0) {
        build_comb(size / 2);
    } else {
        return false;
    }
    keep(probe);
    return true;
}

int main(int argc, char **argv)
{
    size_t size = argc == 3 ? strtoul(argv[2], NULL, 10) : 0;
    heap = need_heap(&(struct uk_options){.trigger = UK_TRIGGER_OFF});
    link_class = need_class(UK_CLASS("Link", "next", "other"));
    need(heap, uk_root_add(heap, "kept", &kept, 1));
    kept = need_value(heap, uk_vec_new(heap, 0));
    if (!size || !build(argv[1], size, make(need_class(UK_CLASS("Probe", "unused"))))) {
        fputs("usage: shapes ring|pairs|classes|array|chain|comb N\n", stderr);
        return 2;
    }
    puts("ready");
    fflush(stdout);
    getchar();
    uk_heap_destroy(heap);
    return 0;
}
