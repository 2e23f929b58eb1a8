#include "inspector/php/passes/attribution.h"

enum { SAMPLE_BYTES = 40 };
/* An owner is worth a search of the code from this many things, or bytes. */
enum { NOTABLE_COUNT = 100, NOTABLE_BYTES = 1 << 20 };

static void open_slot(void *context, const struct slot *slot)
{
    struct attribution *attribution = context;
    if (slot->huge)
        attribution->open_huge[slot->huge - attribution->php->memory.huge.items] = true;
    else
        set_bit(attribution->open[slot->chunk->index], slot->address);
}

bool attribution_init(struct attribution *attribution, struct php_heap *php, struct owner_report *report)
{
    *attribution =
        (struct attribution){php,
                             &php->graph->names,
                             report,
                             .open = calloc(php->memory.chunks.count + 1, sizeof *attribution->open),
                             .open_huge = calloc(php->memory.huge.count + 1, sizeof(bool)),
                             .owner = INDEX_NONE};
    if (!attribution->open || !attribution->open_huge)
        return false;
    if (php->role != HEAP_READ)
        return true;
    struct slot slot;
    for (size_t i = 0; i < php->claims.count; i++) {
        if (php->claims.items[i].node == NO_NODE &&
            memory_find(&php->memory, php->claims.items[i].address, &slot))
            open_slot(attribution, &slot);
    }
    memory_each_unclaimed(&php->memory, 0, open_slot, attribution);
    return true;
}

void attribution_deinit(struct attribution *attribution)
{
    free(attribution->open);
    free(attribution->open_huge);
    index_map_deinit(&attribution->by_key);
}

/* ---- Owners ---- */

static struct owner_entry *current_owner(struct attribution *attribution)
{
    return attribution->owner == INDEX_NONE ? &attribution->spare
                                            : &attribution->report->owners.items[attribution->owner];
}

struct owner_entry *owner_begin(struct attribution *attribution, const char *key)
{
    struct owner_report *report = attribution->report;
    key = names_intern(attribution->names, key);
    attribution->owner = index_map_get(&attribution->by_key, (uintptr_t)key);
    if (attribution->owner == INDEX_NONE &&
        VECTOR_PUSH(&report->owners, (struct owner_entry){.key = key, .what = key})) {
        attribution->owner = (uint32_t)report->owners.count - 1;
        attribution->php->failed |= !index_map_put(&attribution->by_key, (uintptr_t)key, attribution->owner);
    }
    attribution->php->failed |= attribution->owner == INDEX_NONE;
    return current_owner(attribution);
}

void owner_find_calls(struct attribution *attribution, struct owner_entry *entry, const char *names,
                      enum call_filter filter)
{
    if (names && (entry->count >= NOTABLE_COUNT || entry->bytes >= NOTABLE_BYTES))
        writes_find_calls(attribution->php, names, filter, &entry->sites);
}

void owner_add_range(struct attribution *attribution, address_t address, uint64_t size)
{
    attribution->php->failed |=
        !VECTOR_PUSH(&attribution->report->ranges, (struct storage){address, size, attribution->owner});
}

const char *quote_sample(struct attribution *attribution, struct string text)
{
    size_t length = text.length < SAMPLE_BYTES ? text.length : SAMPLE_BYTES;
    const char *start = names_intern_bytes(attribution->names, text.bytes, length);
    return names_format(attribution->names, "`%s%s`", start, length < text.length ? "..." : "");
}

const char *such_as(struct attribution *attribution, address_t string)
{
    struct string text = peek_string(attribution->php, string);
    return text.length ? names_format(attribution->names, ", such as %s", quote_sample(attribution, text))
                       : "";
}

/* ---- Giving ---- */

bool slot_is_open(const struct attribution *attribution, const struct slot *slot)
{
    return slot->huge ? attribution->open_huge[slot->huge - attribution->php->memory.huge.items]
                      : bit_is_set(attribution->open[slot->chunk->index], slot->address);
}

bool give_slot(struct attribution *attribution, const struct slot *slot)
{
    if (!slot_is_open(attribution, slot))
        return false;
    if (slot->huge)
        attribution->open_huge[slot->huge - attribution->php->memory.huge.items] = false;
    else
        clear_bit(attribution->open[slot->chunk->index], slot->address);
    current_owner(attribution)->bytes += slot->size;
    attribution->given++;
    return true;
}

uint64_t give(struct attribution *attribution, address_t address)
{
    struct slot slot;
    return memory_find(&attribution->php->memory, address, &slot) && give_slot(attribution, &slot) ? slot.size
                                                                                                   : 0;
}

static bool find_open(const struct attribution *attribution, address_t start, struct slot *slot)
{
    return start.raw && memory_find(&attribution->php->memory, start, slot) &&
           slot->address.raw == start.raw && slot_is_open(attribution, slot);
}

/* Null if the bytes are unreadable, or the step budget has run out. */
static const uint8_t *view_words(struct attribution *attribution, address_t address, uint64_t size)
{
    const uint8_t *bytes = php_view(attribution->php, address, size);
    return bytes && php_charge_steps(attribution->php, size / WORD) ? bytes : NULL;
}

/* An expression is one allocation, which holds no other expression. */
static void give_expression(struct attribution *attribution, const struct slot *expression)
{
    give_slot(attribution, expression);
    const uint8_t *bytes = view_words(attribution, expression->address, expression->size);
    struct slot slot;
    for (uint64_t at = 0; bytes && at + WORD <= expression->size; at += WORD) {
        if (find_open(attribution, load_address(bytes, at), &slot) &&
            slot_value_type(attribution->php, &slot) == IS_STRING)
            give_slot(attribution, &slot);
    }
}

static void give_if_string(struct attribution *attribution, address_t address)
{
    struct slot slot;
    enum zend_type type =
        find_open(attribution, address, &slot) ? slot_value_type(attribution->php, &slot) : IS_UNDEF;
    if (type == IS_STRING)
        give_slot(attribution, &slot);
    else if (type == IS_CONSTANT_AST)
        give_expression(attribution, &slot);
}

void give_strings(struct attribution *attribution, address_t address, uint64_t size)
{
    const uint8_t *bytes = view_words(attribution, address, size);
    for (uint64_t at = 0; bytes && at + WORD <= size; at += WORD) {
        address_t pointer = load_address(bytes, at);
        struct slot slot;
        if (pointer.raw && memory_find(&attribution->php->memory, pointer, &slot) &&
            (pointer.raw == slot.address.raw || pointer.raw == slot.address.raw + zend_string__val))
            give_if_string(attribution, slot.address);
    }
}

bool give_record(struct attribution *attribution, address_t address)
{
    struct slot slot;
    if (!find_open(attribution, address, &slot))
        return false;
    give_slot(attribution, &slot);
    give_strings(attribution, address, slot.size);
    return true;
}

struct table give_table(struct attribution *attribution, address_t address)
{
    struct table table = peek_table(attribution->php, address);
    give(attribution, address);
    give(attribution, table_storage(&table));
    for (uint32_t i = 0; i < table.used; i++) {
        struct element element = table_at(&table, i);
        if (zval_type(element.value) == IS_UNDEF)
            continue;
        give_if_string(attribution, element.key);
        give_if_string(attribution, element.value.target);
    }
    return table;
}

static void follow_words(struct attribution *attribution, address_t address, uint64_t size)
{
    const uint8_t *bytes = view_words(attribution, address, size);
    struct slot slot;
    for (uint64_t at = 0; bytes && at + WORD <= size; at += WORD) {
        address_t pointer = load_address(bytes, at);
        if (!pointer.raw || !memory_find(&attribution->php->memory, pointer, &slot) ||
            !slot_is_open(attribution, &slot))
            continue;
        /* An extension may keep a pointer to a string's characters. */
        if (slot_value_type(attribution->php, &slot) == IS_STRING) {
            if (pointer.raw == slot.address.raw || pointer.raw == slot.address.raw + zend_string__val) {
                give_slot(attribution, &slot);
                attribution->latest_string = slot.address;
            }
        } else {
            give_slot(attribution, &slot);
            owner_add_range(attribution, slot.address, slot.size);
        }
    }
}

/* The ranges that this adds are its queue. */
void give_reachable(struct attribution *attribution, address_t address, uint64_t size)
{
    const storage_list *ranges = &attribution->report->ranges;
    size_t next = ranges->count;
    follow_words(attribution, address, size);
    for (; next < ranges->count; next++)
        follow_words(attribution, ranges->items[next].address, ranges->items[next].size);
}
