/* Swoole gives each coroutine a VM stack. When it switches away from one, it saves five words of the
 * executor's state in a record of its own, in the order that the executor has them. Nothing that it exports
 * leads to those records, so the stacks are found by their headers, and the records by those words. */
#include "inspector/php/roots/roots.h"
#include "inspector/php/types/types.h"

enum { SAVED_TOP = 0, SAVED_END = 8, SAVED_PAGE = 16, SAVED_FRAME = 32, SAVED_SIZE = 40 };
/* A record is an allocation, or is at the start of its stack. The saved words are among its first. */
enum { RECORD_PREFIX = 128, RECORD_LIMIT = 1024 };

static void each_unclaimed(struct php_heap *php, uint64_t least_size,
                           void (*visit)(struct php_heap *php, const struct slot *slot))
{
    for (size_t i = 0; i < php->memory.chunks.count; i++) {
        struct chunk *chunk = php->memory.chunks.items[i];
        for (struct page *run = NULL; (run = chunk_next_run(chunk, run));) {
            struct slot slot;
            for (uint32_t index = 0; run->slot_size >= least_size && index < run->slots; index++) {
                if (run_slot(chunk, run, index, &slot) && !slot_is_claimed(&slot))
                    visit(php, &slot);
            }
        }
    }
}

/* A page's header points to its own end. */
static void note_if_stack_page(struct php_heap *php, const struct slot *slot)
{
    address_t end = address_add(slot->address, slot->size);
    if (peek_address(php, slot->address, zend_vm_stack__end).raw == end.raw &&
        address_within(peek_address(php, slot->address, zend_vm_stack__top), slot->address, slot->size + 1))
        php->failed |= !VECTOR_PUSH(&php->coroutines, (struct coroutine){slot->address, .page_end = end});
}

static int by_page(const void *left, const void *right)
{
    return COMPARE(((const struct coroutine *)left)->page.raw, ((const struct coroutine *)right)->page.raw);
}

static void note_if_saved_state(struct php_heap *php, address_t address, const uint8_t *saved)
{
    struct coroutine key = {.page = load_address(saved, SAVED_PAGE)};
    uint64_t size = load_u64(saved, SAVED_END) - key.page.raw;
    if (key.page.raw % ZEND_MM_PAGE_SIZE ||
        !address_within(load_address(saved, SAVED_TOP), key.page, size + 1))
        return;
    struct coroutine *coroutine =
        bsearch(&key, php->coroutines.items, php->coroutines.count, sizeof key, by_page);
    if (coroutine && !coroutine->record.raw && coroutine->page_end.raw == load_u64(saved, SAVED_END)) {
        coroutine->record = address;
        coroutine->frame = load_address(saved, SAVED_FRAME);
    }
}

static void search_allocation(struct php_heap *php, const struct slot *slot)
{
    const uint8_t *bytes = php_view(php, slot->address, slot->size);
    if (slot_value_type(php, slot) == IS_STRING) /* its unused end may be an old record */
        return;
    for (uint64_t at = 0; at + SAVED_SIZE <= RECORD_PREFIX; at += WORD)
        note_if_saved_state(php, address_add(slot->address, at), bytes + at);
}

/* While a coroutine runs, the main stack's record is among its extension's variables. */
static void search_extensions(struct php_heap *php)
{
    struct table modules = peek_table(php, php->process->engine.modules);
    for (uint32_t i = 0; i < modules.used; i++) {
        address_t name = peek_address(php, table_pointer(php, &modules, i), zend_module_entry__name);
        const char *text = image_string(php->image, name, NAME_BYTES);
        if (!text || !strstr(text, "swoole"))
            continue;
        struct module_data data = image_module_data(php->image, name);
        for (struct data_scan scan = data_scan(php->image, data); data_scan_next(&scan);) {
            const uint8_t *saved =
                memory_chunk(&php->memory, scan.word) ? php_view(php, scan.at, SAVED_SIZE) : NULL;
            if (saved)
                note_if_saved_state(php, scan.at, saved);
        }
    }
}

void coroutines_add_frames(struct php_heap *php)
{
    each_unclaimed(php, ZEND_MM_PAGE_SIZE, note_if_stack_page);
    if (!php->coroutines.count)
        return;
    each_unclaimed(php, RECORD_PREFIX, search_allocation);
    search_extensions(php);
    /* A switch may be half done, so a record's frames are not trusted to be well formed. */
    php->speculative = true;
    for (size_t i = 0; i < php->coroutines.count; i++) {
        const struct coroutine *coroutine = &php->coroutines.items[i];
        if (!coroutine->record.raw)
            continue;
        claim_vm_stack(php, coroutine->page, NO_NODE, USE_VM_STACK);
        executor_add_frames(php, coroutine->frame);
    }
    php->speculative = false;
}

/* A stack without a record can only be scanned, stale words and all. */
void coroutines_add_rest(struct php_heap *php)
{
    for (size_t i = 0; i < php->coroutines.count; i++) {
        const struct coroutine *coroutine = &php->coroutines.items[i];
        struct slot slot;
        executor_add_operands(php, coroutine->frame);
        if (memory_find(&php->memory, coroutine->record, &slot) && slot.size <= RECORD_LIMIT &&
            claim_slot(php, &slot, NO_NODE, USE_VM_STACK))
            extensions_scan(php, slot.address, slot.size, "coroutine",
                            "{callback or context of a coroutine}");
        else if (!coroutine->record.raw && claim(php, coroutine->page, NO_NODE, USE_VM_STACK))
            extensions_scan(php, coroutine->page, coroutine->page_end.raw - coroutine->page.raw, "coroutine",
                            "{variable of a suspended coroutine}");
    }
}
