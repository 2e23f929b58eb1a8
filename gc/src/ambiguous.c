#include "ambiguous.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <unistd.h>

#include "walk.h"

/* Present only in a program that runs under AddressSanitizer, which may keep locals off the stack. */
extern void *__asan_get_current_fake_stack(void) __attribute__((weak, visibility("default")));
extern void *__asan_addr_is_in_fake_stack(void *fake_stack, void *address, void **begin, void **end)
    __attribute__((weak, visibility("default")));

typedef uintptr_t __attribute__((may_alias)) any_word;

/* Linux leaves at least 128 MiB below the main stack free of other mappings, whatever its limit. */
enum { GUARANTEED_STACK_BYTES = 120 << 20 };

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
};

/* The bounds of the main thread's stack. The kernel puts the AT_RANDOM bytes above that thread's first
 * frame. */
static struct uk_bump main_stack(void)
{
    struct rlimit limit;
    uintptr_t top = getauxval(AT_RANDOM) & ~(sizeof(any_word) - 1);
    if (gettid() != getpid() || !top || getrlimit(RLIMIT_STACK, &limit) != 0)
        return (struct uk_bump){NULL, NULL};
    return (struct uk_bump){(char *)(top - smaller(limit.rlim_cur, GUARANTEED_STACK_BYTES)), (char *)top};
}

static struct uk_bump own_stack(void)
{
    pthread_attr_t attributes;
    /* For the main thread this reads /proc, which a chroot or a sandbox may not have. */
    if (pthread_getattr_np(pthread_self(), &attributes) != 0)
        return main_stack();
    void *low;
    size_t size;
    bool is_known = pthread_attr_getstack(&attributes, &low, &size) == 0;
    pthread_attr_destroy(&attributes);
    return is_known ? (struct uk_bump){low, (char *)low + size} : (struct uk_bump){NULL, NULL};
}

bool uki_find_stack(struct uk_heap *heap)
{
    static _Thread_local struct uk_bump stack;
    if (!stack.limit)
        stack = own_stack();
    heap->record.stack_low = stack.cursor;
    heap->record.stack_top = stack.limit;
    uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    return here >= (uintptr_t)stack.cursor && here < (uintptr_t)stack.limit;
}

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
        struct uk_header *node = word - scanner->low < scanner->extent ? node_at(scanner, word) : NULL;
        if (node && kind_of(node) != UK_KIND_EXPLICIT && (node->bits & UK_BIT_MARK) != scanner->sense) {
            node->bits = (node->bits ^ UK_BIT_MARK) & ~(uint32_t)UK_BIT_WAS_SHARED;
            *scanner->found++ = node;
        }
    }
}

__attribute__((noinline, no_sanitize_address)) static void scan_stack_from_here(struct scanner *scanner,
                                                                                const char *top)
{
    const any_word *word = __builtin_frame_address(0);
    scan_words(scanner, word, top);
    void *fake_stack = __asan_get_current_fake_stack ? __asan_get_current_fake_stack() : NULL;
    for (void *begin, *end; fake_stack && (const char *)word < top; word++)
        if (__asan_addr_is_in_fake_stack(fake_stack, (void *)*word, &begin, &end))
            scan_words(scanner, begin, end);
}

__attribute__((noinline)) static void scan_registers_and_stack(struct scanner *scanner, const char *top)
{
    __builtin_unwind_init(); /* spills the registers that our callers may have values in */
    scan_stack_from_here(scanner, top);
    uk_impl_in_order(); /* prevents a tail call, which would pop the spilled registers first */
}

static void scan_explicit(struct scanner *scanner, const struct uk_explicit *allocation)
{
    scan_words(scanner, allocation + 1, (const char *)(allocation + 1) + allocation->size);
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

struct uk_header **uki_mark_ambiguous_roots(struct uk_heap *heap, void *spans, struct uk_header **found)
{
    struct scanner scanner = {.spans = spans, .found = found, .sense = mark_sense(heap)};
    list_spans(heap, &scanner);
    scan_registers_and_stack(&scanner, heap->record.stack_top);
    scan_all_explicit(heap, &scanner);
    for (const struct uk_root *root = heap->record.roots; root; root = root->next)
        if (root->ambiguous)
            scan_words(&scanner, root->slots, root->slots + root->count);
    return scanner.found;
}
