/* The parts of the engine whose layout is known. */
#include "inspector/php/passes/attribution.h"
#include "inspector/php/roots/roots.h"

/* Healthy programs stay below these, so advice would only distract. */
enum { MANY_CONSTANTS = 1000, MANY_STRINGS = 10000, DEEP_STACK = 1000, MANY_BUFFERS = 8 };

static void attribute_constants(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    struct owner_entry *entry = owner_begin(attribution, "Constants");
    struct table constants = peek_table(
        php, peek_address(php, php->globals.executor, php->layout->zend_executor_globals__zend_constants));
    address_t latest = address_of(0);
    for (uint32_t i = 0; i < constants.used; i++) {
        address_t constant = table_pointer(php, &constants, i);
        if (!give_record(attribution, constant))
            continue;
        give(attribution, table_at(&constants, i).key);
        latest = peek_address(php, constant, zend_constant__name);
        entry->count++;
    }
    if (entry->count)
        entry->what = names_format(attribution->names, "%s%s", NOUN(entry->count, "constant"),
                                   such_as(attribution, latest));
    if (entry->count >= MANY_CONSTANTS)
        entry->remedy = list_remedy(LIST_OF_CONSTANTS);
    owner_find_calls(attribution, entry, "define", COMPUTED_CALL);
}

/* An alias is a name in the table of classes that leads to another name's class. */
static void attribute_aliases(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    struct owner_entry *entry = owner_begin(attribution, "Class aliases");
    struct table classes = peek_table(
        php, peek_address(php, php->globals.executor, php->layout->zend_executor_globals__class_table));
    address_t latest = address_of(0);
    for (uint32_t i = 0; i < classes.used; i++) {
        struct element element = table_at(&classes, i);
        if (zval_type(element.value) != IS_UNDEF && !table_pointer(php, &classes, i).raw &&
            give(attribution, element.key)) {
            latest = element.key;
            entry->count++;
        }
    }
    entry->what = names_format(attribution->names, "%s%s", NOUN(entry->count, "class alias"),
                               such_as(attribution, latest));
    owner_find_calls(attribution, entry, "class_alias", COMPUTED_CALL);
}

/* Those that live code uses have been given to it. */
static void attribute_interned_strings(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    struct owner_entry *entry = owner_begin(attribution, "Interned strings");
    struct table strings = peek_table(
        php, address_add(php->globals.compiler, php->layout->zend_compiler_globals__interned_strings));
    address_t latest = address_of(0);
    give(attribution, table_storage(&strings));
    for (uint32_t i = 0; i < strings.used; i++) {
        if (give(attribution, table_at(&strings, i).key)) {
            latest = table_at(&strings, i).key;
            entry->count++;
        }
    }
    entry->what = "PHP's table of the names and literals in compiled code (interned strings)";
    if (entry->count < MANY_STRINGS)
        return;
    entry->what = names_format(attribution->names, "%s from code that has ended%s",
                               NOUN(entry->count, "interned string"), such_as(attribution, latest));
    entry->remedy =
        "PHP keeps each name and literal that it compiles until the script ends. Pass data to eval() "
        "or to a generated file in variables, and not as part of the code.";
    owner_find_calls(attribution, entry, CALL_OF_EVAL " " CALL_OF_INCLUDE " " CALL_OF_INCLUDE_ONCE,
                     COMPUTED_CALL);
}

/* Names the function that has the most frames. */
static void describe_stack(struct attribution *attribution, struct owner_entry *entry)
{
    struct php_heap *php = attribution->php;
    frame_list frames = {0};
    struct index_map calls = {0};
    struct frame commonest = {0};
    uint32_t most = 0;
    frames_list(php, executor_frame(php), &frames);
    entry->count = frames.count;
    for (size_t i = 0; frames.count >= DEEP_STACK && i < frames.count; i++) {
        struct frame frame;
        if (!frame_open(php, frames.items[i], &frame) || !frame.function->is_user)
            continue;
        uint32_t count = index_map_get(&calls, frame.function->ops.raw);
        count = count == INDEX_NONE ? 1 : count + 1;
        php->failed |= !index_map_put(&calls, frame.function->ops.raw, count);
        if (count > most) {
            most = count;
            commonest = frame;
        }
    }
    if (most) {
        entry->what = names_format(attribution->names, "The call stack, %s deep, with %s of %s",
                                   NOUN(frames.count, "call"), COUNT(most), commonest.function->owner.name);
        entry->where = commonest.function->position;
        entry->remedy = "Check what ends the recursion, or make it a loop.";
        entry->sites =
            (struct write_sites){{names_format(attribution->names, "%s:%u", commonest.function->file,
                                               frame_line(php, &commonest))},
                                 1,
                                 false};
    }
    VECTOR_FREE(&frames);
    index_map_deinit(&calls);
}

static void attribute_stack(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    struct owner_entry *entry = owner_begin(attribution, "The call stack");
    address_t page = peek_address(php, php->globals.executor, php->layout->zend_executor_globals__vm_stack);
    address_t top =
        peek_address(php, php->globals.executor, php->layout->zend_executor_globals__vm_stack_top);
    for (uint64_t size; (size = give(attribution, page));) {
        /* The parts of a string that is being joined are in no zval. */
        if (top.raw - page.raw <= size)
            give_strings(attribution, page, top.raw - page.raw);
        page = peek_address(php, page, zend_vm_stack__prev);
        top = peek_address(php, page, zend_vm_stack__top);
    }
    describe_stack(attribution, entry);
}

struct output {
    uint64_t used_bytes;
    struct string fullest;
};

static void give_output_handler(struct attribution *attribution, address_t handler, struct output *output)
{
    struct php_heap *php = attribution->php;
    address_t data = peek_address(php, handler, php_output_handler__buffer__data);
    uint64_t used = peek_address(php, handler, php_output_handler__buffer__used).raw;
    const char *text = used <= give(attribution, data) ? (const char *)php_view(php, data, used) : NULL;
    output->used_bytes += text ? used : 0;
    if (text && used > output->fullest.length)
        output->fullest = (struct string){text, used};
    give_record(attribution, handler);
    give_record(attribution, peek_address(php, handler, php_output_handler__func));
}

static void attribute_output(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    struct owner_entry *entry = owner_begin(attribution, use_name(USE_OUTPUT));
    address_t globals = php->globals.output, handlers = peek_address(php, globals, zend_stack__elements);
    uint64_t room = give(attribution, handlers) / WORD, count = peek_u32(php, globals, zend_stack__top);
    struct output output = {0};
    entry->count = count < room ? count : room;
    for (uint64_t i = 0; i < entry->count; i++)
        give_output_handler(attribution, peek_address(php, handlers, i * WORD), &output);
    if (!entry->count)
        return;
    struct figure buffers = noun_figure(entry->count, "output buffer");
    entry->what = output.used_bytes
                      ? names_format(attribution->names, "%s with %s of output, such as %s", buffers.text,
                                     BYTES(output.used_bytes), quote_sample(attribution, output.fullest))
                      : names_format(attribution->names, "%s, %s", buffers.text,
                                     entry->count > 1 ? "all empty" : "empty");
    entry->remedy = entry->count >= MANY_BUFFERS
                        ? list_remedy(LIST_OF_OUTPUT_HANDLERS)
                        : "A buffer keeps all that is printed until it ends. Call ob_flush() now and then, "
                          "or give ob_start() a chunk size.";
    owner_find_calls(attribution, entry, "ob_start", ANY_CALL);
}

static void attribute_object_store(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    struct owner_entry *entry = owner_begin(attribution, "PHP's table of objects");
    entry->follows_values = true;
    uint64_t buckets =
        (uint64_t)php->layout->zend_executor_globals__objects_store + zend_objects_store__object_buckets;
    entry->count = give(attribution, peek_address(php, php->globals.executor, buckets)) / WORD;
    entry->what = names_format(attribution->names, "PHP's table of objects: %s slots, of which %s are in use",
                               COUNT(entry->count), COUNT(php->object_count));
}

static void attribute_root_buffer(struct attribution *attribution)
{
    const struct collector_record *collector = &attribution->php->collector;
    if (!collector->known)
        return;
    struct owner_entry *entry = owner_begin(attribution, "The cycle collector's buffer");
    entry->follows_values = true;
    entry->count = collector->buffer.roots;
    entry->what = names_format(attribution->names, "The cycle collector's buffer, with %s",
                               NOUN(entry->count, "possible root"));
    if (collector->buffer.roots > collector->buffer.threshold)
        entry->remedy = "It grows while the collector is off. Call gc_collect_cycles() now and then.";
    owner_add_range(attribution, address_add(attribution->php->globals.gc, zend_gc_globals__buf), WORD);
}

/* The entries are malloc's, and the values that a script gives them are in the heap. */
static void attribute_settings(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    owner_begin(attribution, "Settings changed by ini_set()");
    struct table entries =
        give_table(attribution, peek_address(php, php->globals.executor,
                                             php->layout->zend_executor_globals__modified_ini_directives));
    for (uint32_t i = 0; i < entries.used; i++)
        give_strings(attribution, address_add(table_pointer(php, &entries, i), zend_ini_entry__value), WORD);
}

void attribute_engine(struct attribution *attribution)
{
    attribute_constants(attribution);
    attribute_aliases(attribution);
    attribute_interned_strings(attribution);
    attribute_output(attribution);
    attribute_stack(attribution);
    attribute_object_store(attribution);
    attribute_root_buffer(attribution);
    attribute_settings(attribution);
}
