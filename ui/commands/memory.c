#include "ui/commands/parts.h"

enum { NOTABLE_PARTS = 20 };

static void say_capture(struct report *report, const struct inspection *inspection)
{
    const struct heap *heap = &inspection->heap;
    const struct resident_set *resident = image_resident_set(inspection->image);
    struct text source = {0};
    if (inspection->request.title)
        text_format(&source, "%s %s, ", inspection->request.ended ? "at the end of" : "during",
                    inspection->request.title);
    if (inspection->file)
        text_format(&source, "from %s", inspection->file);
    else
        text_format(&source, "paused %s", DURATION(inspection->total_paused_ns));
    if (inspection->attempts > 1)
        text_format(&source, " over %u attempts", inspection->attempts);
    text_format(&source, ". %s%s resident", resident->estimated ? "About " : "", BYTES(resident->bytes));
    if (!heap->without_graph)
        text_format(&source, ", %s explained",
                    PERCENT(inspection->accounts.explained_bytes, resident->bytes));
    say(report, "%s %s, pid %d, %s.", heap->runtime, heap->version, image_pid(inspection->image),
        text_string(&source));
    text_deinit(&source);
}

/* More can be in use than is resident, since a page takes no memory until it is written to. */
static void append_allocator(struct text *text, uint64_t resident, uint64_t in_use)
{
    text_format(text, "%s (%s in use)", BYTES(resident),
                resident && in_use >= resident ? "all" : BYTES(in_use));
}

static void say_division(struct report *report, const struct inspection *inspection)
{
    const uint64_t *bytes = inspection->accounts.bytes;
    uint64_t other = bytes[ACCOUNT_STACKS] + bytes[ACCOUNT_DATA];
    struct text text = {0};
    text_format(&text, "%s's heap ", inspection->heap.runtime);
    append_allocator(&text, bytes[ACCOUNT_HEAP] + bytes[ACCOUNT_HEAP_UNUSED],
                     inspection->heap.allocated_bytes);
    if (inspection->malloc_heap.walked) {
        text_append(&text, ", malloc ");
        append_allocator(&text, bytes[ACCOUNT_MALLOC] + bytes[ACCOUNT_MALLOC_UNUSED], bytes[ACCOUNT_MALLOC]);
    }
    if (!inspection->malloc_heap.walked ||
        bytes[ACCOUNT_NOT_WALKED] > inspection->accounts.resident->bytes / NOTABLE_PARTS)
        text_format(&text, ", not walked %s", BYTES(bytes[ACCOUNT_NOT_WALKED]));
    else
        other += bytes[ACCOUNT_NOT_WALKED];
    say(report, "%s, other %s.", text_string(&text), BYTES(other));
    text_deinit(&text);
}

void say_headline(struct report *report, const struct inspection *inspection)
{
    report->role.header_line = 1;
    say_capture(report, inspection);
    report->role.header_line = 2;
    if (!inspection->heap.without_graph)
        say_division(report, inspection);
    report->role.header_line = 0;
}

void json_memory(struct report *report, const struct inspection *inspection)
{
    const struct accounts *accounts = &inspection->accounts;
    if (inspection->heap.without_graph) {
        json_null(report, "memory");
        return;
    }
    json_object(report, "memory");
    json_count(report, "resident_bytes", accounts->resident->bytes);
    json_count(report, "explained_bytes", accounts->explained_bytes);
    json_flag(report, "estimated", accounts->resident->estimated);
    json_array(report, "accounts");
    for (enum account account = 0; account < ACCOUNT_COUNT; account++) {
        json_object(report, NULL);
        json_string(report, "account", account_name(account));
        json_count(report, "bytes", accounts->bytes[account]);
        json_end(report);
    }
    json_end(report);
    json_end(report);
}

static const char *account_text(enum account account)
{
    static const char *const texts[ACCOUNT_COUNT] = {
        [ACCOUNT_HEAP] = "in use in the runtime's heap",
        [ACCOUNT_HEAP_UNUSED] = "unused in the runtime's heap",
        [ACCOUNT_MALLOC] = "in use from malloc",
        [ACCOUNT_MALLOC_UNUSED] = "freed, but kept by malloc",
        [ACCOUNT_STACKS] = "in stacks",
        [ACCOUNT_DATA] = "in the variables of the program and its libraries",
        [ACCOUNT_NOT_WALKED] = "in mappings that were not walked",
    };
    return texts[account];
}

void say_accounts(struct report *report, const struct inspection *inspection)
{
    static const struct column columns[] = {
        {NULL, "resident", RIGHT}, {NULL, "share", RIGHT}, {NULL, "where", LEFT}, {0}};
    const struct accounts *accounts = &inspection->accounts;
    struct table table;
    if (report->json)
        return;
    table_begin(&table, report, "accounts", columns);
    for (enum account account = 0; account < ACCOUNT_COUNT; account++) {
        if (!accounts->bytes[account])
            continue;
        cell_bytes(&table, accounts->bytes[account]);
        cell_share(&table, accounts->bytes[account], accounts->resident->bytes);
        cell_text(&table, account_text(account));
    }
    table_end(&table);
}

static uint64_t subtract(uint64_t whole, uint64_t part)
{
    return whole > part ? whole - part : 0;
}

/* Every process has a few megabytes of its own, and those are no cause for concern. */
bool say_where_memory_is(struct report *report, const struct inspection *inspection, uint64_t reported_bytes)
{
    enum { FIXED_BYTES = 8 << 20 };
    const struct accounts *accounts = &inspection->accounts;
    uint64_t resident = accounts->resident->bytes, most = 0;
    uint64_t garbage[ACCOUNT_COUNT] = {[ACCOUNT_HEAP] = inspection->reach.garbage.bytes,
                                       [ACCOUNT_MALLOC] =
                                           inspection->groupings[LIVENESS_GARBAGE].malloc_bytes};
    enum account largest = ACCOUNT_HEAP;
    for (enum account account = 0; account < ACCOUNT_COUNT; account++) {
        uint64_t bytes = subtract(accounts->bytes[account], garbage[account]);
        if (bytes > most && account != ACCOUNT_DATA) {
            most = bytes;
            largest = account;
        }
    }
    if (reported_bytes > resident / 2 || most < FIXED_BYTES)
        return false;
    say(report, "Most of the memory is elsewhere, led by %s %s. `top` shows why.", BYTES(most),
        account_text(largest));
    return true;
}
