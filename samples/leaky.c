/* A small shop with the mistakes that unknot is for. It prints `ready`, and runs until its standard
 * input ends. Try `unknot cycles PID`, then `pins`, `explicit`, `top` and `collect`. */
#include <stdio.h>
#include <string.h>

#include "sample.h"

enum {
    FINISHED_ORDERS = 1000, /* leaked: each item points back at its order */
    ITEMS_PER_ORDER = 3,
    CLOSED_SESSIONS = 200, /* leaked: a session and its listener hold each other */
    OPEN_ORDERS = 25,      /* the same cycle as a finished order, but still in use */
    ORDERS_PER_LOG_ENTRY = 50,
};

enum { ORDER_NUMBER, ORDER_ITEMS };
enum { ITEM_DESCRIPTION, ITEM_ORDER };
enum { SESSION_USER, SESSION_LISTENERS };
enum { LISTENER_SESSION };
enum { CONNECTION_PEER };

static const struct uk_class *order_class, *item_class, *session_class, *listener_class, *connection_class;

static uk_value open_orders;

struct log_entry {
    struct log_entry *previous;
    char text[40];
};

static struct log_entry *audit_log;

static void define_classes(void)
{
    order_class = need_class(UK_CLASS("Order", "number", "items"));
    item_class = need_class(UK_CLASS("Item", "description", "order"));
    session_class = need_class(UK_CLASS("Session", "user", "listeners"));
    listener_class = need_class(UK_CLASS("Listener", "session"));
    connection_class = need_class(UK_CLASS("Connection", "peer"));
}

/* The buffer is ephemeral: it is freed before the next explicit allocation is made. */
static uk_value format(struct uk_heap *heap, const char *what, int number)
{
    enum { BUFFER_BYTES = 96 };
    char *buffer = need_memory(heap, uk_malloc(heap, BUFFER_BYTES));
    snprintf(buffer, BUFFER_BYTES, "%s %d", what, number);
    uk_value string = need_value(heap, uk_string_from(heap, buffer));
    uk_free(heap, buffer);
    return string;
}

/* Log entries are never freed, and each pins its line. */
static void audit(struct uk_heap *heap, int order_number)
{
    struct log_entry *entry = need_memory(heap, uk_malloc(heap, sizeof *entry));
    *entry = (struct log_entry){.previous = audit_log};
    snprintf(entry->text, sizeof entry->text, "reached order %d", order_number);
    audit_log = entry;
}

static uk_value take_order(struct uk_heap *heap, int number)
{
    uk_value order = need_value(heap, uk_object_new(heap, order_class));
    uk_object_set(heap, order, ORDER_NUMBER, uk_int(number));
    uk_object_set(heap, order, ORDER_ITEMS, need_value(heap, uk_vec_new(heap, ITEMS_PER_ORDER)));
    for (int i = 0; i < ITEMS_PER_ORDER; i++) {
        uk_value item = need_value(heap, uk_object_new(heap, item_class));
        uk_object_set(heap, item, ITEM_DESCRIPTION, format(heap, "a length of rope, in metres:", i + 1));
        uk_object_set(heap, item, ITEM_ORDER, uk_retain(order));
        need(heap, uk_vec_push(heap, uk_object_slot(order, ORDER_ITEMS), item));
    }
    if (number % ORDERS_PER_LOG_ENTRY == 0)
        audit(heap, number);
    return order;
}

static uk_value open_session(struct uk_heap *heap, int number, uk_value event)
{
    uk_value session = need_value(heap, uk_object_new(heap, session_class));
    uk_object_set(heap, session, SESSION_USER, format(heap, "user", number));
    uk_object_set(heap, session, SESSION_LISTENERS, need_value(heap, uk_dict_new(heap, 1)));
    uk_value listener = need_value(heap, uk_object_new(heap, listener_class));
    uk_object_set(heap, listener, LISTENER_SESSION, uk_retain(session));
    need(heap, uk_dict_set(heap, uk_object_slot(session, SESSION_LISTENERS), event, listener));
    return session;
}

__attribute__((noinline)) static void do_business(struct uk_heap *heap)
{
    uk_value on_close = uk_static_string("close");
    for (int i = 0; i < FINISHED_ORDERS; i++)
        uk_release(heap, take_order(heap, i));
    for (int i = 0; i < CLOSED_SESSIONS; i++)
        uk_release(heap, open_session(heap, i, on_close));

    need(heap, uk_root_add(heap, "open_orders", &open_orders, 1));
    open_orders = need_value(heap, uk_vec_new(heap, OPEN_ORDERS));
    for (int i = 0; i < OPEN_ORDERS; i++)
        need(heap, uk_vec_push(heap, &open_orders, take_order(heap, FINISHED_ORDERS + i)));
}

/* Nothing but this function's frame holds the connection. */
__attribute__((noinline)) static void wait_for_customers(struct uk_heap *heap)
{
    volatile uk_value connection = need_value(heap, uk_object_new(heap, connection_class));
    uk_object_set(heap, connection, CONNECTION_PEER,
                  need_value(heap, uk_string_from(heap, "the shop's door")));
    puts("ready");
    fflush(stdout);
    while (!input_has_ended())
        uk_safe_point(heap);
    uk_release(heap, connection);
}

int main(int argc, char **argv)
{
    /* With a trigger the heap would collect the garbage that we are here to show. */
    struct uk_options options = {.trigger = UK_TRIGGER_OFF};
    for (int i = 1; i < argc; i++) {
        if (!parse_heap_option(argv[i], &options)) {
            fputs("usage: leaky " SAMPLE_HEAP_OPTIONS "\n", stderr);
            return 2;
        }
    }
    define_classes();
    struct uk_heap *heap = need_heap(&options);
    do_business(heap);
    wait_for_customers(heap);
    uk_heap_destroy(heap);
    return 0;
}
