/* Creating, resetting and destroying a heap; its errors and its named roots. */
#include "heap.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "allocate.h"
#include "checker.h"
#include "recovery.h"
#include "release.h"
#include "stack.h"
#include "weak_map.h"

enum { DEFAULT_MINIMUM = 4 << 20, DEFAULT_GROWTH_PERCENT = 200, MAX_GROWTH_PERCENT = 100000 };

static bool is_valid(const struct uk_options *options)
{
    for (size_t i = 0; i < sizeof options->reserved / sizeof *options->reserved; i++)
        if (options->reserved[i])
            return false;
    for (size_t i = 0; i < sizeof options->reserved_bytes; i++)
        if (options->reserved_bytes[i])
            return false;
    return (unsigned)options->backing <= UK_BACKING_MALLOC && (unsigned)options->mode <= UK_MODE_ONE_BIT &&
           (unsigned)options->placement <= UK_PLACE_MALLOC && (unsigned)options->trigger <= UK_TRIGGER_OFF &&
           options->growth_percent > 100 && options->growth_percent <= MAX_GROWTH_PERCENT &&
           options->minimum <= SIZE_MAX / 4;
}

static void initialise(struct uk_heap *heap)
{
    struct uk_heap_record *record = &heap->record;
    record->mode = heap->options.mode;
    record->placement = heap->options.placement;
    record->trigger = heap->options.trigger;
    record->limit = heap->options.limit;
    record->thread = (uint32_t)gettid();
    record->birth = is_counted(heap) ? 1 : 0;
    heap->small = (struct cursor){.bump = &record->small, .space = UK_SPACE_VALUES};
    heap->overflow = (struct cursor){.bump = &record->overflow, .space = UK_SPACE_VALUES};
    heap->lazy = (struct cursor){.bump = heap->options.debug ? &heap->debug_lazy : &record->lazy,
                                 .space = UK_SPACE_LAZY_BUMP,
                                 .hides_hole = !is_counted(heap) /* the inline path does not clear memory */};
    if (!is_counted(heap))
        uki_note_own_stack(heap);
    uki_trigger_init(heap);
}

struct uk_heap *uk_impl_heap_create(const struct uk_options *options, uint32_t layout, bool debug)
{
    if (layout < UK_FIRST_LAYOUT_VERSION || layout > UK_LAYOUT_VERSION) {
        errno = ENOTSUP;
        return NULL;
    }
    struct uk_options chosen = options ? *options : (struct uk_options){0};
    chosen.debug |= debug;
    chosen.minimum = chosen.minimum ? chosen.minimum : DEFAULT_MINIMUM;
    chosen.growth_percent = chosen.growth_percent ? chosen.growth_percent : DEFAULT_GROWTH_PERCENT;
    if (!is_valid(&chosen)) {
        errno = EINVAL;
        return NULL;
    }
    if (chosen.backing == UK_BACKING_AUTO)
        chosen.backing = uki_checker_is_present() ? UK_BACKING_MALLOC : UK_BACKING_BLOCKS;
    struct uk_heap *heap = uki_anchor_new_heap();
    if (!heap)
        return NULL;
    heap->options = chosen;
    heap->program_layout = layout;
    heap->checks_uses = chosen.debug || chosen.backing == UK_BACKING_MALLOC;
    heap->quarantine = chosen.debug ? uki_quarantine_create() : NULL;
    if (chosen.debug && !heap->quarantine) {
        uki_anchor_recycle_heap(heap);
        return NULL;
    }
    initialise(heap);
    uki_anchor_add_heap(&heap->record);
    return heap;
}

static void remove_root(struct uk_root **link)
{
    struct uk_root *root = *link;
    *link = root->next;
    uk_impl_in_order();
    free(root);
}

static void drop_everything(struct uk_heap *heap)
{
    uki_flush_quarantine(heap);
    uki_explicit_tally_immortal(heap);
    uki_cursor_close(heap, &heap->small);
    uki_cursor_close(heap, &heap->overflow);
    uki_cursor_close(heap, &heap->lazy);
    uki_take_roots(heap, NULL);
    uki_empty_all_blocks(heap);
    while (heap->record.large)
        uki_free_large(heap, heap->record.large);
    while (heap->record.roots)
        remove_root(&heap->record.roots);
    uki_table_clear(heap, &heap->weak_references);
    uki_table_clear(heap, &heap->record.moved_hashes);
    uki_weak_maps_drop(heap);
    uki_list_clear(heap, &heap->finalizable);
    uki_list_clear(heap, &heap->record.doomed);
    heap->record.external_bytes = 0;
    heap->blocks.is_under_pressure = heap->has_data_destructors = false;
    heap->destructors_left = heap->non_objects = 0;
}

static void notify_debugger_and_finalize(struct uk_heap *heap)
{
    uki_anchor.before_release(&heap->record);
    uki_destruct_all(heap);
}

void uk_heap_reset(struct uk_heap *heap)
{
    notify_debugger_and_finalize(heap);
    begin_busy(heap);
    drop_everything(heap);
    end_busy(heap);
    uki_trigger_init(heap);
    uki_trim_excess(heap);
}

void uk_heap_destroy(struct uk_heap *heap)
{
    if (!heap)
        return;
    notify_debugger_and_finalize(heap);
    uki_anchor_remove_heap(&heap->record);
    drop_everything(heap);
    uki_trim_to(heap, 0);
    while (heap->record.stacks)
        uk_stack_remove(heap, (struct uk_stack *)heap->record.stacks);
    uki_scratch_release(&heap->scratch);
    free(heap->record.sites);
    free(heap->quarantine);
    __atomic_store_n(&heap->record.request.flag, 0, __ATOMIC_RELEASE);
    uki_anchor_recycle_heap(heap);
}

void *uk_heap_context(const struct uk_heap *heap)
{
    return heap->options.context;
}

bool uk_set_limit(struct uk_heap *heap, size_t limit)
{
    struct recovery recovery = recovery_start(heap, 0);
    while (limit && used_bytes(heap) > limit) {
        fail(heap, UK_ERROR_LIMIT);
        if (!uki_recover(heap, &recovery))
            return fail(heap, UK_ERROR_LIMIT);
    }
    if (limit && held_bytes(heap) > limit)
        uki_trim_to(heap, limit - used_bytes(heap));
    heap->record.limit = heap->options.limit = limit;
    heap->blocks.is_under_pressure = false;
    uki_trigger_follow_limit(heap);
    return true;
}

enum uk_error uk_heap_error(struct uk_heap *heap)
{
    enum uk_error error = heap->error;
    heap->error = UK_OK;
    return error;
}

const char *uk_error_text(enum uk_error error)
{
    static const char *const texts[] = {
        [UK_OK] = "no error",
        [UK_ERROR_LIMIT] = "the heap has reached its limit",
        [UK_ERROR_NO_MEMORY] = "the system is out of memory",
        [UK_ERROR_TOO_LARGE] = "one value or allocation cannot be larger than 2 GiB",
        [UK_ERROR_TYPE] = "a value is not of the type that the function takes",
        [UK_ERROR_RANGE] = "the vec has no element at that index",
        [UK_ERROR_FRAGMENTED] = "the heap has reached its limit, and its free memory is in too small pieces",
        [UK_ERROR_UNKNOWN_STACK] = "the heap cannot trace from this stack; register it with uk_stack_add",
        [UK_ERROR_ARGUMENT] = "a name or an address is null, or a range of memory is empty",
    };
    return (size_t)error < sizeof texts / sizeof *texts ? texts[error] : "unknown error";
}

static bool add_root(struct uk_heap *heap, const char *name, struct uk_root wanted)
{
    size_t name_bytes = strlen(name) + 1;
    struct uk_root *root = malloc(sizeof *root + name_bytes);
    if (!root)
        return fail(heap, UK_ERROR_NO_MEMORY);
    *root = wanted;
    root->name = memcpy(root + 1, name, name_bytes);
    root->next = heap->record.roots;
    uk_impl_in_order();
    heap->record.roots = root;
    return true;
}

bool uk_root_add(struct uk_heap *heap, const char *name, uk_value *slots, size_t count)
{
    return add_root(heap, name, (struct uk_root){.slots = slots, .count = count});
}

static uk_value *first_word(const void *start)
{
    return (uk_value *)(((uintptr_t)start + sizeof(uk_value) - 1) & ~(sizeof(uk_value) - 1));
}

bool uk_root_add_range(struct uk_heap *heap, const char *name, void *start, size_t bytes)
{
    size_t skipped = smaller(bytes, (uintptr_t)first_word(start) - (uintptr_t)start);
    size_t count = (bytes - skipped) / sizeof(uk_value);
    return add_root(heap, name, (struct uk_root){.slots = first_word(start), .count = count, .ambiguous = 1});
}

void uk_root_remove(struct uk_heap *heap, const void *start)
{
    struct uk_root **link = &heap->record.roots;
    while (*link && (*link)->slots != first_word(start))
        link = &(*link)->next;
    if (*link)
        remove_root(link);
}
