#include "stack.h"

#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "checker.h"
#include "node.h"

/* Linux leaves at least 128 MiB below the main stack free of other mappings, whatever its limit. */
enum { GUARANTEED_STACK_BYTES = 120 << 20 };

/* The bounds of the main thread's stack. The kernel puts the AT_RANDOM bytes above that thread's first
 * frame. */
static struct uk_bump main_stack(void)
{
    struct rlimit limit;
    uintptr_t top = getauxval(AT_RANDOM) & ~(sizeof(uintptr_t) - 1);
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

void uki_note_own_stack(struct uk_heap *heap)
{
    static _Thread_local struct uk_bump stack;
    if (!stack.limit)
        stack = own_stack();
    heap->record.stack_low = stack.cursor;
    heap->record.stack_top = stack.limit;
}

/* The main thread's stack is mapped only as far down as it has grown, and its top is always mapped. */
char *uki_own_stack_bottom(const struct uk_heap *heap)
{
    uintptr_t page = (uintptr_t)getpagesize();
    uintptr_t low = ((uintptr_t)heap->record.stack_low + page - 1) / page;
    uintptr_t mapped = ((uintptr_t)heap->record.stack_top - 1) / page;
    int earlier = errno;
    while (low < mapped) {
        uintptr_t middle = low + (mapped - low) / 2;
        unsigned char is_resident;
        if (mincore((void *)(middle * page), 1, &is_resident) == 0)
            mapped = middle;
        else
            low = middle + 1;
    }
    errno = earlier;
    return (char *)larger(mapped * page, (uintptr_t)heap->record.stack_low);
}

/* Asks the kernel to compare the word, and then to wake and requeue no thread. Sandboxes allow futex. */
bool uki_is_readable(const void *word)
{
    int earlier = errno;
    bool is_readable =
        syscall(SYS_futex, word, FUTEX_CMP_REQUEUE_PRIVATE, 0, NULL, word, 0) >= 0 || errno != EFAULT;
    errno = earlier;
    return is_readable;
}

struct uk_stack *uki_stack_at(const struct uk_heap *heap, const void *address)
{
    struct uk_stack *likeliest = heap->current_stack;
    if (likeliest && lies_between(address, likeliest->record.low, likeliest->record.top))
        return likeliest;
    for (struct uk_stack_record *stack = heap->record.stacks; stack; stack = stack->next)
        if (lies_between(address, stack->low, stack->top))
            return (struct uk_stack *)stack;
    return NULL;
}

bool uki_is_in_ambiguous_root(const struct uk_heap *heap, const void *address)
{
    for (const struct uk_root *root = heap->record.roots; root; root = root->next)
        if (root->ambiguous && lies_between(address, root->slots, root->slots + root->count))
            return true;
    for (struct uk_large *large = heap->record.large; large; large = large->next) {
        const struct uk_header *node = node_of_large(large);
        if (lies_between(address, node, (const char *)node + large->size))
            return kind_of(node) == UK_KIND_EXPLICIT && !(node->bits & UK_BIT_NOSCAN);
    }
    return false;
}

bool uki_is_on_known_stack(struct uk_heap *heap)
{
    const void *here = __builtin_frame_address(0);
    uki_note_own_stack(heap);
    return heap->record.stack_top && (lies_between(here, heap->record.stack_low, heap->record.stack_top) ||
                                      uki_stack_at(heap, here) || uki_is_in_ambiguous_root(heap, here));
}

struct uk_stack *uk_stack_add(struct uk_heap *heap, const char *name, void *start, size_t bytes)
{
    uintptr_t low = ((uintptr_t)start + sizeof(uk_value) - 1) & ~(sizeof(uk_value) - 1);
    uintptr_t top = ((uintptr_t)start + bytes) & ~(sizeof(uk_value) - 1);
    if (!name || !low || top <= low) {
        fail(heap, UK_ERROR_ARGUMENT);
        return NULL;
    }
    struct uk_stack *stack = malloc(sizeof *stack + strlen(name) + 1);
    if (!stack) {
        fail(heap, UK_ERROR_NO_MEMORY);
        return NULL;
    }
    require_layout(2);
    stack->record = (struct uk_stack_record){.next = heap->record.stacks,
                                             .name = memcpy(stack->name, name, strlen(name) + 1),
                                             .low = (char *)low,
                                             .top = (char *)top,
                                             .is_unused = 1};
    stack->link = &heap->record.stacks;
    stack->fake_stack = NULL;
    stack->checker_id = uki_checker_add_stack(stack->record.low, stack->record.top);
    if (stack->record.next)
        ((struct uk_stack *)stack->record.next)->link = &stack->record.next;
    uk_impl_in_order();
    heap->record.stacks = &stack->record;
    return stack;
}

void uk_stack_remove(struct uk_heap *heap, struct uk_stack *stack)
{
    if (!stack)
        return;
    *stack->link = stack->record.next;
    if (stack->record.next)
        ((struct uk_stack *)stack->record.next)->link = stack->link;
    if (heap->current_stack == stack)
        heap->current_stack = NULL;
    uki_checker_remove_stack(stack->checker_id);
    uk_impl_in_order();
    free(stack);
}

/* Its frame lies below the registers that its caller has spilled. */
__attribute__((noinline)) static void jump_from_here(struct uk_heap *heap, struct uk_stack *to,
                                                     void (*jump)(void *), void *argument)
{
    char *here = __builtin_frame_address(0);
    uki_note_own_stack(heap);
    bool is_on_own = lies_between(here, heap->record.stack_low, heap->record.stack_top);
    /* A coroutine's stack may lie inside the thread's own. */
    struct uk_stack *from = is_on_own && !heap->current_stack ? NULL : uki_stack_at(heap, here);
    if (from) {
        from->record.suspended_at = here;
        from->record.is_unused = 0;
        from->fake_stack = uki_checker_fake_stack();
    } else if (is_on_own) {
        heap->record.suspended_at = here;
        heap->suspended_fake_stack = uki_checker_fake_stack();
    }
    if (to)
        to->record.is_unused = 0;
    heap->current_stack = to;
    heap->record.switches++;
    jump(argument);
    heap->current_stack = from;
    if (from)
        from->record.suspended_at = NULL;
    else if (heap->record.suspended_at == here)
        heap->record.suspended_at = NULL;
}

/* Not instrumented, so that AddressSanitizer leaves `kept` on the real stack. */
__attribute__((noinline, no_sanitize_address)) void
uk_stack_switch(struct uk_heap *heap, struct uk_stack *to, void (*jump)(void *argument), void *argument)
{
    __builtin_unwind_init();        /* spills the registers that our callers may have values in */
    void *volatile kept = argument; /* which may be a value too */
    jump_from_here(heap, to, jump, kept);
    (void)kept; /* also prevents a tail call, which would pop the spilled registers first */
}
