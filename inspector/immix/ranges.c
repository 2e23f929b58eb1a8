#include "inspector/immix/ranges.h"

#include "inspector/immix/locate.h"

#include <inttypes.h>
#include <string.h>

#define MAX_RANGE_BYTES (UINT64_C(1) << 34)

/* glibc keeps a thread's descriptor at the top of its stack. DESCRIPTOR_BYTES is enough to cover the
 * descriptor. */
enum { DESCRIPTOR_BYTES = 4096, WORD = sizeof(uint64_t) };

static uint64_t lesser(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static uint64_t stack_pointer_of(const struct immix *immix, const struct thread *thread)
{
    return cpu_stack_pointer(image_arch(immix->image), &thread->cpu).raw;
}

/* An unreadable named root damages only its own heap. An unreadable stack may hold values of any heap. */
static void note_unreadable_range(struct immix *immix, const struct range *range)
{
    if (range->heap) {
        range->heap->is_damaged = true;
        const char *kind = range->kind == RANGE_COROUTINE ? "stack" : "root";
        heap_warn(immix->heap,
                  "the %s %s at 0x%" PRIx64 " cannot be read; call uk_%s_remove before its memory goes", kind,
                  range->name, range->base, kind);
    } else {
        immix->lacks_stacks = true;
    }
}

static void add_range(struct immix *immix, struct range range)
{
    range.base = range.start;
    if (range.start % WORD || range.end - range.start > MAX_RANGE_BYTES || range.end < range.start)
        note_unreadable_range(immix, &range);
    else
        immix->graph->failed |= !VECTOR_PUSH(&immix->ranges, range);
}

static void list_named(struct immix *immix, struct remote_heap *heap)
{
    struct uk_root root;
    for (uint64_t at = heap->record.roots; read_link(immix, heap, at, &root, sizeof root); at = root.next)
        add_range(immix,
                  (struct range){.kind = root.ambiguous ? RANGE_WORDS : RANGE_NAMED,
                                 .start = root.slots,
                                 .end = root.slots + lesser(root.count, MAX_RANGE_BYTES) * WORD,
                                 .name = names_intern(&immix->graph->names, read_name(immix, root.name)),
                                 .record = at,
                                 .is_single = root.count == 1,
                                 .heap = heap});
}

/* A stack's mapping may have merged with its neighbours, so this looks for a nearer end. */
static uint64_t stack_end(const struct immix *immix, const struct thread *thread,
                          const struct mapping *mapping)
{
    uint64_t sp = stack_pointer_of(immix, thread), end = mapping->start.raw + mapping->size;
    if (thread->cpu.thread_pointer.raw > sp && thread->cpu.thread_pointer.raw < end)
        end = lesser(end, (thread->cpu.thread_pointer.raw + DESCRIPTOR_BYTES) & ~(uint64_t)(WORD - 1));
    size_t next = spans_up_to(immix, sp);
    return next < immix->spans.count ? lesser(end, immix->spans.items[next].address) : end;
}

static uint64_t red_zone_start(const struct immix *immix, uint64_t sp, uint64_t low)
{
    return (sp - lesser(sp - low, image_arch(immix->image)->red_zone)) & ~(uint64_t)(WORD - 1);
}

static void list_stack(struct immix *immix, size_t thread_index)
{
    const struct thread *thread = image_thread(immix->image, thread_index);
    uint64_t sp = stack_pointer_of(immix, thread);
    const struct mapping *mapping = image_mapping_at(immix->image, address_of(sp));
    if (!mapping) {
        immix->lacks_stacks = true;
        return;
    }
    add_range(immix, (struct range){.kind = RANGE_STACK,
                                    .start = red_zone_start(immix, sp, mapping->start.raw),
                                    .end = stack_end(immix, thread, mapping),
                                    .thread_index = thread_index});
}

/* Sets `is_in_coroutine` for each thread that runs on one of the heap's registered stacks. */
static void list_coroutines(struct immix *immix, struct remote_heap *heap, bool *is_in_coroutine)
{
    struct uk_stack_record stack;
    for (uint64_t at = heap->record.stacks; read_link(immix, heap, at, &stack, sizeof stack);
         at = stack.next) {
        immix->graph->failed |= !VECTOR_PUSH(&immix->stack_records, at);
        struct range range = {.kind = RANGE_COROUTINE,
                              .start = stack.suspended_at ? stack.suspended_at : stack.low,
                              .end = stack.top,
                              .name = names_intern(&immix->graph->names, read_name(immix, stack.name)),
                              .heap = heap};
        for (size_t i = 0; i < image_thread_count(immix->image); i++) {
            uint64_t sp = stack_pointer_of(immix, image_thread(immix->image, i));
            if (sp < stack.low || sp > stack.top)
                continue;
            is_in_coroutine[i] = true;
            range = (struct range){.kind = RANGE_STACK,
                                   .start = red_zone_start(immix, sp, stack.low),
                                   .end = stack.top,
                                   .name = range.name,
                                   .thread_index = i};
        }
        if (range.kind == RANGE_STACK || !stack.is_unused || !heap->record.switches)
            add_range(immix, range);
    }
}

/* Where uk_stack_switch left the stack, or zero. */
static uint64_t suspension_within(const struct immix *immix, uint64_t low, uint64_t top)
{
    uint64_t deepest = top;
    for (size_t i = 0; i < immix->heaps.count; i++)
        if (immix->heaps.items[i].record.suspended_at >= low)
            deepest = lesser(deepest, immix->heaps.items[i].record.suspended_at);
    return deepest < top ? deepest : 0;
}

/* A thread that runs a signal handler or a coroutine on another stack has suspended frames on its own stack.
 * If their depth is unknown, a one-bit heap needs that whole stack scanned. */
static void list_suspended_stack(struct immix *immix, size_t thread_index, uint64_t low, uint64_t top,
                                 bool is_in_coroutine)
{
    uint64_t sp = stack_pointer_of(immix, image_thread(immix->image, thread_index));
    const struct mapping *mapping = image_mapping_at(immix->image, address_of(top - 1));
    if (!mapping || !mapping->readable)
        return;
    low = low > mapping->start.raw ? low : mapping->start.raw;
    if (sp >= low && sp < top && !is_in_coroutine)
        return;
    uint64_t suspended_at = suspension_within(immix, low, top);
    if (suspended_at || immix->has_one_bit)
        add_range(immix, (struct range){.kind = RANGE_STACK,
                                        .start = suspended_at ? suspended_at : low,
                                        .end = top,
                                        .thread_index = thread_index});
}

/* Returns zero if the top is not known. */
static uint64_t top_of_own_stack(const struct immix *immix, const struct thread *thread)
{
    if (thread->id != image_pid(immix->image))
        return thread->cpu.thread_pointer.raw & ~(uint64_t)(WORD - 1);
    for (size_t i = image_mapping_count(immix->image); i-- > 0;) {
        const struct mapping *mapping = image_mapping(immix->image, i);
        if (strcmp(mapping->path, "[stack]") == 0)
            return mapping->start.raw + mapping->size;
    }
    return 0;
}

/* Covers every thread, since any thread may have been handed a one-bit heap. After a fork from a thread other
 * than the main one, only a heap's record tells where the remaining thread's stack is. */
static void list_suspended_stacks(struct immix *immix, const bool *is_in_coroutine)
{
    size_t threads = image_thread_count(immix->image);
    for (size_t i = 0; i < threads; i++)
        list_suspended_stack(immix, i, 0, top_of_own_stack(immix, image_thread(immix->image, i)),
                             is_in_coroutine[i]);
    for (size_t i = 0; i < immix->heaps.count; i++) {
        const struct remote_heap *heap = &immix->heaps.items[i];
        if (!is_counted(heap) && heap->has_thread && heap->thread == image_pid(immix->image))
            list_suspended_stack(immix, heap->thread_index, heap->record.stack_low, heap->record.stack_top,
                                 is_in_coroutine[heap->thread_index]);
    }
}

static int by_kind_and_start(const void *a, const void *b)
{
    const struct range *first = a, *second = b;
    return first->kind != second->kind ? COMPARE(first->kind, second->kind)
                                       : COMPARE(first->start, second->start);
}

static void view_ranges(struct immix *immix)
{
    VECTOR_SORT(&immix->ranges, by_kind_and_start);
    size_t kept = 0;
    for (size_t i = 0; i < immix->ranges.count; i++) {
        struct range range = immix->ranges.items[i];
        const struct range *previous = kept ? &immix->ranges.items[kept - 1] : NULL;
        if (previous && previous->kind == range.kind && previous->end > range.start)
            range.start = previous->end;
        range.end &= ~(uint64_t)(WORD - 1);
        if (range.start >= range.end)
            continue;
        range.words = image_view(immix->image, address_of(range.start), range.end - range.start);
        if (range.words)
            immix->ranges.items[kept++] = range;
        else
            note_unreadable_range(immix, &range);
    }
    immix->ranges.count = kept;
}

bool list_ranges(struct immix *immix)
{
    size_t threads = image_thread_count(immix->image);
    bool *is_in_coroutine = calloc(threads + 1, sizeof *is_in_coroutine);
    if (!is_in_coroutine)
        return false;
    immix->lacks_stacks = threads == 0;
    for (size_t i = 0; i < immix->heaps.count; i++) {
        list_named(immix, &immix->heaps.items[i]);
        list_coroutines(immix, &immix->heaps.items[i], is_in_coroutine);
    }
    for (size_t i = 0; i < threads; i++)
        if (!is_in_coroutine[i])
            list_stack(immix, i);
    if (immix->has_one_bit || immix->stack_records.count)
        list_suspended_stacks(immix, is_in_coroutine);
    free(is_in_coroutine);
    view_ranges(immix);
    return !immix->graph->failed;
}

struct scanner {
    struct immix *immix;
    word_visitor *visit;
    void *context;
};

static void scan_word(const struct scanner *scanner, struct ambiguous_word *word, uint64_t value)
{
    word->value = value;
    word->node = node_containing(scanner->immix, value);
    if (word->node != NO_NODE)
        scanner->visit(scanner->context, word);
}

static void scan_downwards(const struct scanner *scanner, struct ambiguous_word word, const uint64_t *words,
                           uint64_t start, uint64_t bytes)
{
    for (uint64_t i = bytes / WORD; i-- > 0;) {
        word.address = address_of(start + i * WORD);
        scan_word(scanner, &word, words[i]);
    }
}

static void scan_ranges(const struct scanner *scanner, enum range_kind kind)
{
    for (size_t i = 0; i < scanner->immix->ranges.count; i++) {
        const struct range *range = &scanner->immix->ranges.items[i];
        struct ambiguous_word word = {.cause = kind == RANGE_WORDS ? PIN_EXPLICIT : PIN_STACK,
                                      .has_thread = kind == RANGE_STACK,
                                      .thread_index = range->thread_index,
                                      .range = range->name};
        if (range->kind == kind)
            scan_downwards(scanner, word, range->words, range->start, range->end - range->start);
    }
}

void visit_ambiguous_words(struct immix *immix, word_visitor *visit, void *context)
{
    const struct scanner scanner = {immix, visit, context};
    scan_ranges(&scanner, RANGE_WORDS);
    for (size_t i = 0; i < immix->non_nodes.count; i++) {
        const struct non_node *non_node = &immix->non_nodes.items[i];
        uint64_t start = non_node->address + sizeof(struct uk_explicit);
        const uint64_t *words = non_node->is_scanned && non_node->payload
                                    ? image_view(immix->image, address_of(start), non_node->payload)
                                    : NULL;
        if (words)
            scan_downwards(&scanner, (struct ambiguous_word){.cause = PIN_EXPLICIT, .site = non_node->site},
                           words, start, non_node->payload);
    }
    scan_ranges(&scanner, RANGE_COROUTINE);
    scan_ranges(&scanner, RANGE_STACK);
    for (size_t i = 0; i < image_thread_count(immix->image); i++) {
        struct ambiguous_word word = {.cause = PIN_REGISTER, .has_thread = true, .thread_index = i};
        for (word.register_index = 0; word.register_index < image_arch(immix->image)->register_count;
             word.register_index++)
            scan_word(&scanner, &word, image_thread(immix->image, i)->cpu.registers[word.register_index]);
        /* While memmove shifts values, the vector registers may hold their only copies. */
        word.register_index = REGISTER_WIDE;
        for (size_t k = 0; k < WIDE_WORD_LIMIT; k++)
            scan_word(&scanner, &word, image_thread(immix->image, i)->cpu.wide[k]);
    }
}

const char *function_of_word(struct immix *immix, const struct ambiguous_word *word)
{
    if (!word->has_thread)
        return NULL;
    const struct native_stack *stack = image_stack(immix->image, word->thread_index);
    const struct native_frame *frame =
        word->cause == PIN_STACK
            ? stack_owner_of_word(stack, word->address)
            : stack_owner_of_register(image_arch(immix->image), stack, word->register_index);
    return frame ? names_intern(&immix->graph->names, frame->function) : NULL;
}
