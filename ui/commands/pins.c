#include "ui/commands/parts.h"

#include <inttypes.h>
#include <string.h>

static const char *const cause_names[] = {
    [PIN_EXPLICIT] = "explicit", [PIN_STACK] = "stack", [PIN_REGISTER] = "register", [PIN_SLOT] = "slot"};

/* Appends where in the program a pin comes from: a call site, a coroutine, or a function and its thread. */
static void append_origin(struct text *text, const struct pin *pin)
{
    if (pin->cause == PIN_EXPLICIT)
        text_append(text, pin->site ? pin->site : "an unknown site");
    else if (pin->coroutine && !pin->thread)
        text_format(text, "coroutine %s, suspended", pin->coroutine);
    else if (pin->cause != PIN_SLOT)
        text_format(text, "%s%s%s, thread %d", pin->function ? pin->function : "an unknown function",
                    pin->coroutine ? " in coroutine " : "", pin->coroutine ? pin->coroutine : "",
                    pin->thread);
}

struct origin_row {
    const struct pin *first;
    uint64_t pins, held_bytes, retained_bytes;
};

typedef VECTOR(struct origin_row) origin_list;

static int holding_most_first(const void *left, const void *right)
{
    const struct origin_row *a = left, *b = right;
    uint64_t a_bytes = a->held_bytes + a->retained_bytes, b_bytes = b->held_bytes + b->retained_bytes;
    return a_bytes != b_bytes ? COMPARE(b_bytes, a_bytes) : COMPARE(a->first, b->first);
}

static bool sum_by_origin(const struct pin_report *pins, origin_list *origins)
{
    struct index_map known = {0}, lines = {0};
    struct text name = {0};
    bool kept = true;
    for (size_t i = 0; kept && i < pins->pins.count; i++) {
        const struct pin *pin = &pins->pins.items[i];
        text_clear(&name);
        append_origin(&name, pin);
        uint64_t key = hash_next(hash_bytes(text_string(&name), name.length), pin->cause);
        uint32_t origin_index = index_map_get(&known, key);
        if (origin_index >= origins->count) {
            origin_index = (uint32_t)origins->count;
            kept = VECTOR_PUSH(origins, (struct origin_row){.first = pin}) &&
                   index_map_put(&known, key, origin_index);
        }
        if (!kept)
            break;
        /* Pins that start in the same line hold mostly the same bytes, so only the largest is counted. */
        uint64_t line = hash_next(key, pin->line.raw);
        uint32_t largest = index_map_get(&lines, line);
        uint64_t counted = largest == INDEX_NONE ? 0 : pins->pins.items[largest].held_bytes;
        origins->items[origin_index].pins++;
        origins->items[origin_index].retained_bytes += pin->retained_bytes;
        if (pin->held_bytes > counted) {
            origins->items[origin_index].held_bytes += pin->held_bytes - counted;
            kept = index_map_put(&lines, line, (uint32_t)i);
        }
    }
    index_map_deinit(&known);
    index_map_deinit(&lines);
    text_deinit(&name);
    VECTOR_SORT(origins, holding_most_first);
    return kept;
}

static void cell_retained(struct table *table, const struct pin_report *pins, uint64_t bytes)
{
    if (pins->knows_retention)
        cell_bytes(table, bytes);
    else
        cell_absent(table);
}

static void report_origins(struct report *report, const struct request *request,
                           const struct pin_report *pins, const origin_list *origins)
{
    const struct column columns[] = {
        {"cause", "cause", LEFT},       {"pins", "pins", RIGHT},
        {"held_bytes", "holds", RIGHT}, {"retained_bytes", pins->knows_retention ? "retains" : NULL, RIGHT},
        {"origin", "from", LEFT},       {0}};
    struct window window = window_for_format(request, TEXT_ROWS);
    struct table table;
    struct text origin = {0};
    say_blank_line(report);
    table_begin(&table, report, "origins", columns);
    for (size_t i = 0; i < origins->count; i++) {
        if (!window_admits(&window))
            continue;
        text_clear(&origin);
        append_origin(&origin, origins->items[i].first);
        cell_text(&table, cause_names[origins->items[i].first->cause]);
        cell_count(&table, origins->items[i].pins);
        cell_bytes(&table, origins->items[i].held_bytes);
        cell_retained(&table, pins, origins->items[i].retained_bytes);
        cell_text(&table, origin.length ? origin.data : NULL);
    }
    table_end(&table);
    say_omitted_rows(report, &window, "origin");
    text_deinit(&origin);
}

static void cell_explanation(struct table *table, const struct pin *pin)
{
    struct text text = {0};
    if (pin->register_name)
        text_format(&text, "%s in ", pin->register_name);
    append_origin(&text, pin);
    if (pin->offset)
        text_format(&text, ", %s in", NOUN(pin->offset, "byte"));
    if (pin->note)
        text_format(&text, "%s%s", text.length ? ": " : "", pin->note);
    cell_text(table, text_string(&text));
    text_deinit(&text);
}

static void add_pin(struct table *table, const struct heap *heap, const struct pin_report *pins,
                    const struct pin *pin)
{
    table_link(table, link_to_block(pin->line));
    cell_text(table, cause_names[pin->cause]);
    cell_address(table, pin->line);
    cell_count(table, pin->lines);
    cell_bytes(table, pin->held_bytes);
    cell_retained(table, pins, pin->retained_bytes);
    cell_address(table, pin->address);
    cells_of_node(table, heap, pin->node);
    cell_text(table, pin->site);
    if (pin->thread)
        cell_number(table, (uint64_t)pin->thread);
    else
        cell_absent(table);
    cell_text(table, pin->coroutine);
    cell_text(table, pin->function);
    cell_text(table, pin->register_name);
    if (pin->word.raw)
        cell_address(table, pin->word);
    else
        cell_absent(table);
    cell_count(table, pin->offset);
    cell_text(table, pin->note);
    cell_text(table, pin->node == NO_NODE ? NULL : graph_type_of(&heap->graph, pin->node)->name);
    cell_explanation(table, pin);
}

struct ranked_pin {
    const struct pin *pin;
};

typedef VECTOR(struct ranked_pin) pin_ranking;

static bool is_from_thread(const struct pin *pin)
{
    return pin->cause == PIN_STACK || pin->cause == PIN_REGISTER;
}

/* Among pins that retain the same, the few from threads come first, so that a thousand explicit allocations
 * do not hide them. */
static int retaining_most_first(const void *left, const void *right)
{
    const struct pin *a = ((const struct ranked_pin *)left)->pin,
                     *b = ((const struct ranked_pin *)right)->pin;
    if (a->retained_bytes != b->retained_bytes)
        return COMPARE(b->retained_bytes, a->retained_bytes);
    return is_from_thread(a) != is_from_thread(b) ? COMPARE(is_from_thread(b), is_from_thread(a))
                                                  : COMPARE(a, b);
}

static bool rank_pins(const struct pin_report *pins, pin_ranking *ranking)
{
    for (size_t i = 0; i < pins->pins.count; i++)
        if (!VECTOR_PUSH(ranking, (struct ranked_pin){&pins->pins.items[i]}))
            return false;
    VECTOR_SORT(ranking, retaining_most_first);
    return true;
}

bool run_pins(struct session *session, const struct request *request, struct report *report,
              struct error *error)
{
    struct inspection *inspection = session->inspection;
    if (!inspection->heap.reader->pins)
        return heap_fail_unsupported(&inspection->heap, "pins", NULL, error);
    const char *line_word = inspection->heap.reader->line_word;
    const struct pin_report *pins = inspection_pins(inspection, error);
    origin_list origins = {0};
    pin_ranking ranking = {0};
    if (!pins || !sum_by_origin(pins, &origins) || !rank_pins(pins, &ranking)) {
        VECTOR_FREE(&ranking);
        VECTOR_FREE(&origins);
        return pins && FAIL_MEMORY(error);
    }

    begin_result(report, inspection);
    say_headline(report, inspection);
    json_count(report, "pinned_lines", pins->pinned_lines);
    json_count(report, "held_bytes", pins->held_bytes);
    if (pins->knows_retention)
        json_count(report, "retained_bytes", pins->retained_bytes);
    else
        json_null(report, "retained_bytes");
    json_string(report, "note", pins->note);
    say_as(report, LINE_STYLE_HEADING, "%s pinned, which keeps %s from being reused.",
           NOUN(pins->pinned_lines, line_word), BYTES(pins->held_bytes));
    if (pins->retained_bytes)
        say(report, "The pins retain %s of values that no named root leads to.", BYTES(pins->retained_bytes));
    say_wrapped(report, 0, pins->note);
    if (report->json || (origins.count > 1 && origins.count < pins->pins.count))
        report_origins(report, request, pins, &origins);
    VECTOR_FREE(&origins);

    const struct column columns[] = {
        {"cause", "cause", LEFT},
        {"line", line_word, LEFT},
        {"lines", "span", RIGHT},
        {"held_bytes", "holds", RIGHT},
        {"retained_bytes", pins->knows_retention ? "retains" : NULL, RIGHT},
        {"address", NULL, LEFT},
        {"id", NULL, RIGHT},
        {"object", NULL, LEFT},
        {"class", NULL, LEFT},
        {"site", NULL, LEFT},
        {"thread", NULL, RIGHT},
        {"coroutine", NULL, LEFT},
        {"function", NULL, LEFT},
        {"register", NULL, LEFT},
        {"word", NULL, LEFT},
        {"offset", NULL, RIGHT},
        {"note", NULL, LEFT},
        {NULL, "pins", LEFT},
        {NULL, "why", LEFT},
        {0},
    };
    struct window window = window_for_format(request, TEXT_ROWS);
    struct table table;
    if (pins->pins.count)
        say_blank_line(report);
    table_begin(&table, report, "pins", columns);
    for (size_t i = 0; i < ranking.count; i++)
        if (window_admits(&window))
            add_pin(&table, &inspection->heap, pins, ranking.items[i].pin);
    VECTOR_FREE(&ranking);
    table_end(&table);
    say_omitted_rows(report, &window, "pin");
    return true;
}
