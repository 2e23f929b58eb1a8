#include "ambiguous.h"

#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "checker.h"
#include "stack.h"
#include "walk.h"

typedef uintptr_t __attribute__((may_alias)) any_word;

enum { WIPED_BYTES = 2048 };

/* A chunk or a large value. */
struct span {
    uintptr_t start;
    uint32_t bytes;
    bool is_chunk;
};

struct scanner {
    struct span *spans; /* by address */
    size_t span_count;
    /* A range that encloses all spans, to reject most words quickly. This struct lies on the scanned stack,
     * so `low` must not point into a span. */
    uintptr_t low, extent;
    struct uk_header **found;
    uint32_t sense;
    void *fake_stack;
    bool is_under_valgrind;
};

__attribute__((noinline, no_sanitize_address)) void uki_wipe_dead_frames(void)
{
    char frames[WIPED_BYTES];
    explicit_bzero(frames, sizeof frames);
}

static int by_start(const void *a, const void *b)
{
    uintptr_t first = ((const struct span *)a)->start, second = ((const struct span *)b)->start;
    return (first > second) - (first < second);
}

static void list_spans(const struct uk_heap *heap, struct scanner *scanner)
{
    for (struct uk_chunk *chunk = heap->record.chunks; chunk; chunk = chunk->next)
        scanner->spans[scanner->span_count++] = (struct span){(uintptr_t)chunk, UK_CHUNK_BYTES, true};
    for (struct uk_large *large = heap->record.large; large; large = large->next)
        if (kind_of(node_of_large(large)) != UK_KIND_EXPLICIT)
            scanner->spans[scanner->span_count++] =
                (struct span){(uintptr_t)node_of_large(large), (uint32_t)large->size, false};
    if (!scanner->span_count)
        return;
    qsort(scanner->spans, scanner->span_count, sizeof *scanner->spans, by_start);
    const struct span *last = &scanner->spans[scanner->span_count - 1];
    scanner->low = scanner->spans->start - 1;
    scanner->extent = last->start + last->bytes - scanner->low;
}

/* Backs up through the object map to the nearest header in the block, and checks its size. */
static struct uk_header *node_containing(uintptr_t address)
{
    const uint64_t *word =
        &chunk_of((void *)address)->record.object_map[address % UK_CHUNK_BYTES / MAP_WORD_BYTES];
    uint64_t bit = UINT64_C(1) << address / UK_GRANULE_BYTES % 64, starts = *word & (bit | (bit - 1));
    uintptr_t base = address - address % MAP_WORD_BYTES;
    for (; !starts; starts = *--word, base -= MAP_WORD_BYTES)
        if (base % UK_BLOCK_BYTES == 0 || address - base >= UK_LARGE_BYTES)
            return NULL;
    uintptr_t start = base + (uintptr_t)(63 - __builtin_clzll(starts)) * UK_GRANULE_BYTES;
    return address - start < size_of((struct uk_header *)start) ? (struct uk_header *)start : NULL;
}

static struct uk_header *node_at(const struct scanner *scanner, uintptr_t address)
{
    const struct span *span = scanner->spans;
    for (size_t count = scanner->span_count; count > 1; count -= count / 2)
        span += span[count / 2].start <= address ? count / 2 : 0;
    if (address - span->start >= span->bytes)
        return NULL;
    return span->is_chunk ? node_containing(address) : (struct uk_header *)span->start;
}

/* An ambiguous word may stand for any number of references, so the node's shared bit is left unchanged. */
__attribute__((no_sanitize_address)) static void scan_words(struct scanner *scanner, const void *start,
                                                            const void *end)
{
    uintptr_t at = ((uintptr_t)start + sizeof(any_word) - 1) & ~(sizeof(any_word) - 1);
    for (; at + sizeof(any_word) <= (uintptr_t)end; at += sizeof(any_word)) {
        uintptr_t word = *(const any_word *)at;
        if (word - scanner->low >= scanner->extent)
            continue;
        struct uk_header *node =
            node_at(scanner, scanner->is_under_valgrind ? uki_checker_vouch(word) : word);
        if (node && kind_of(node) != UK_KIND_EXPLICIT && (node->bits & UK_BIT_MARK) != scanner->sense) {
            node->bits = (node->bits ^ UK_BIT_MARK) & ~(uint32_t)UK_BIT_WAS_SHARED;
            *scanner->found++ = node;
        }
    }
}

/* AddressSanitizer may keep a frame's locals on a fake stack, to which the real frame then points. Any
 * ambiguous root may be a coroutine's stack. */
__attribute__((no_sanitize_address)) static void scan_frames(struct scanner *scanner, const void *start,
                                                             const char *top, void *fake_stack)
{
    scan_words(scanner, start, top);
    void *begin, *end;
    for (const any_word *word = start; fake_stack && (const char *)word < top; word++)
        if (uki_checker_fake_frame(fake_stack, *word, &begin, &end))
            scan_words(scanner, begin, end);
}

/* For memory that the program has not vouched for, in which it may have made guard pages. */
static void scan_readable_pages(struct scanner *scanner, const char *start, const char *end)
{
    uintptr_t page = (uintptr_t)getpagesize();
    for (uintptr_t at = (uintptr_t)start & ~(sizeof(any_word) - 1), next; at < (uintptr_t)end; at = next) {
        next = smaller(at - at % page + page, (uintptr_t)end);
        if (uki_is_readable((const void *)at))
            scan_frames(scanner, (const void *)at, (const char *)(next & ~(sizeof(any_word) - 1)),
                        scanner->fake_stack);
    }
}

static int scan_static_data(struct dl_phdr_info *module, size_t size, void *scanner)
{
    (void)size;
    for (size_t i = 0; i < module->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &module->dlpi_phdr[i];
        const char *start = (const char *)(module->dlpi_addr + segment->p_vaddr);
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_W))
            scan_readable_pages(scanner, start, start + segment->p_memsz);
    }
    return 0;
}

/* If the thread left its own stack without uk_stack_switch, we know neither how deep that stack was nor where
 * its registers were saved. They are mostly on that stack, or in a global variable. */
static void scan_own_stack_from_afar(const struct uk_heap *heap, struct scanner *scanner)
{
    const struct uk_heap_record *record = &heap->record;
    if (lies_between(record->suspended_at, record->stack_low, record->stack_top)) {
        scan_frames(scanner, record->suspended_at, record->stack_top, heap->suspended_fake_stack);
        return;
    }
    scan_readable_pages(scanner, uki_own_stack_bottom(heap), record->stack_top);
    dl_iterate_phdr(scan_static_data, scanner);
}

static void scan_idle_stack(const struct uk_heap *heap, struct scanner *scanner, const struct uk_stack *stack)
{
    const struct uk_stack_record *record = &stack->record;
    if (record->suspended_at)
        scan_frames(scanner, record->suspended_at, record->top, stack->fake_stack);
    else if (!record->is_unused || !heap->record.switches)
        scan_frames(scanner, record->low, record->top, scanner->fake_stack);
}

__attribute__((noinline)) static void scan_stacks_from_here(const struct uk_heap *heap,
                                                            struct scanner *scanner)
{
    const char *here = __builtin_frame_address(0);
    struct uk_stack *running = uki_stack_at(heap, here);
    if (running) {
        running->record.is_unused = 0;
        scan_frames(scanner, here, running->record.top, scanner->fake_stack);
    }
    /* Any other stack that we can be on is an ambiguous root, and is scanned as one. It may lie inside the
     * thread's own. */
    if (!running && !uki_is_in_ambiguous_root(heap, here))
        scan_frames(scanner, here, heap->record.stack_top, scanner->fake_stack);
    else
        scan_own_stack_from_afar(heap, scanner);
    for (const struct uk_stack_record *stack = heap->record.stacks; stack; stack = stack->next)
        if ((const struct uk_stack *)stack != running)
            scan_idle_stack(heap, scanner, (const struct uk_stack *)stack);
}

static void scan_explicit(struct scanner *scanner, const struct uk_explicit *allocation)
{
    if (!(allocation->header.bits & UK_BIT_NOSCAN))
        scan_frames(scanner, allocation + 1,
                    (const char *)(allocation + 1) + allocation->size / sizeof(any_word) * sizeof(any_word),
                    scanner->fake_stack);
}

static void scan_explicit_in_block(struct scanner *scanner, struct block *block)
{
    block->holds_explicit = *block_space(block) == UK_SPACE_LAZY_BUMP;
    for (size_t word = 0; word < UK_BLOCK_MAP_WORDS; word++) {
        for (uint64_t starts = block_map(block)[word]; starts; starts &= starts - 1) {
            struct uk_header *node = first_start(block_start(block) + word * MAP_WORD_BYTES, starts);
            if (kind_of(node) != UK_KIND_EXPLICIT)
                continue;
            scan_explicit(scanner, (struct uk_explicit *)node);
            block->holds_explicit = true;
            if (*block_space(block) == UK_SPACE_VALUES)
                *scanner->found++ = node;
        }
    }
}

static void scan_all_explicit(const struct uk_heap *heap, struct scanner *scanner)
{
    if (unbumped(heap))
        scan_explicit(scanner, unbumped(heap));
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk))
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++)
            if (chunk->blocks[index].holds_explicit)
                scan_explicit_in_block(scanner, &chunk->blocks[index]);
    for (struct uk_large *large = heap->record.large; large; large = large->next)
        if (kind_of(node_of_large(large)) == UK_KIND_EXPLICIT)
            scan_explicit(scanner, (struct uk_explicit *)node_of_large(large));
}

__attribute__((noinline)) static void scan_all(const struct uk_heap *heap, struct scanner *scanner)
{
    scan_stacks_from_here(heap, scanner);
    scan_all_explicit(heap, scanner);
    for (const struct uk_root *root = heap->record.roots; root; root = root->next)
        if (root->ambiguous)
            scan_frames(scanner, root->slots, (const char *)(root->slots + root->count), scanner->fake_stack);
}

/* The spilled registers must outlast every scan, since the stack that they are on may be a registered range.
 */
__attribute__((noinline)) static void spill_registers_and_scan(const struct uk_heap *heap,
                                                               struct scanner *scanner)
{
    __builtin_unwind_init();
    scan_all(heap, scanner);
    uk_impl_in_order(); /* prevents a tail call, which would pop them first */
}

struct uk_header **uki_mark_ambiguous_roots(struct uk_heap *heap, void *spans, struct uk_header **found)
{
    struct scanner scanner = {.spans = spans,
                              .found = found,
                              .sense = mark_sense(heap),
                              .fake_stack = uki_checker_fake_stack(),
                              .is_under_valgrind = uki_checker_is_valgrind()};
    list_spans(heap, &scanner);
    uki_checker_ignore_errors(true);
    spill_registers_and_scan(heap, &scanner);
    uki_checker_ignore_errors(false);
    return scanner.found;
}
