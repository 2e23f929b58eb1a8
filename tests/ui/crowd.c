/* The counterpart of tests/e2e/shop.php on our runtime. It makes some leaked orders, a vec of as many parcels
 * as its argument says, and one Straggler object after them. It prints `ready`, and runs until its input
 * ends. Each SIGUSR1 toggles the heap's flag for being inside the collector, and prints `busy` or `idle`. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "sample.h"

enum { LEAKED_ORDERS = 300 };

static uk_value parcels, straggler;

static volatile sig_atomic_t busy_wanted;

static void toggle_busy(int number)
{
    (void)number;
    busy_wanted = !busy_wanted;
}

static void wait_for_the_end(struct uk_heap *heap)
{
    for (bool busy = false; !input_has_ended();) {
        if (busy != (busy_wanted != 0)) {
            uk_impl_record(heap)->busy = busy = !busy;
            puts(busy ? "busy" : "idle");
            fflush(stdout);
        }
        if (!busy)
            uk_safe_point(heap);
    }
}

static uk_value new_object(struct uk_heap *heap, const struct uk_class *type, uk_value field)
{
    uk_value object = need_value(heap, uk_object_new(heap, type));
    uk_object_set(heap, object, 0, field);
    return object;
}

int main(int argc, char **argv)
{
    long count = argc > 1 ? strtol(argv[1], NULL, 10) : 0;
    const struct uk_class *order_class = need_class(UK_CLASS("Order", "item"));
    const struct uk_class *item_class = need_class(UK_CLASS("Item", "order"));
    const struct uk_class *parcel_class = need_class(UK_CLASS("Parcel", "number"));
    struct uk_heap *heap = need_heap(&(struct uk_options){.trigger = UK_TRIGGER_OFF});
    need(heap, uk_root_add(heap, "parcels", &parcels, 1));
    need(heap, uk_root_add(heap, "straggler", &straggler, 1));

    for (int i = 0; i < LEAKED_ORDERS; i++) {
        uk_value order = new_object(heap, order_class, uk_int(i));
        uk_object_set(heap, order, 0, new_object(heap, item_class, order));
    }
    parcels = need_value(heap, uk_vec_new(heap, 0));
    for (long i = 0; i < count; i++)
        need(heap, uk_vec_push(heap, &parcels, new_object(heap, parcel_class, uk_int(i))));
    straggler = new_object(heap, need_class(UK_CLASS("Straggler", "note")), uk_int(0));

    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = toggle_busy}, NULL);
    puts("ready");
    fflush(stdout);
    wait_for_the_end(heap);
    uk_heap_destroy(heap);
    return 0;
}
