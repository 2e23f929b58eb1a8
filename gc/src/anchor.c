#include "anchor.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "heap.h"

/* A debugger sets a breakpoint here. The asm keeps the compiler from dropping the call or its argument. */
__attribute__((noinline)) static void before_release(struct uk_heap_record *heap)
{
    __asm__ volatile("" : : "r"(heap) : "memory");
}

const struct uk_class *uki_classes[UK_MAX_CLASSES];

_Alignas(16) struct uk_anchor uki_anchor = {
    .magic = UK_ANCHOR_MAGIC,
    .self = &uki_anchor,
    .version = UK_FIRST_LAYOUT_VERSION,
    .classes = uki_classes,
    .before_release = before_release,
    .release = UK_RELEASE,
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct uk_heap_record *spare_records;
static uint32_t forking_thread;

void uki_lock(void)
{
    pthread_mutex_lock(&mutex);
}

void uki_unlock(void)
{
    pthread_mutex_unlock(&mutex);
}

static void before_fork(void)
{
    uki_lock();
    forking_thread = (uint32_t)gettid();
}

/* Unlists each heap that another thread was collecting at the fork. In the child it would stay busy for ever,
 * and block debuggers. */
static void after_fork_in_child(void)
{
    for (struct uk_heap_record **link = &uki_anchor.heaps; *link;) {
        struct uk_heap_record *heap = *link;
        if (heap->thread == forking_thread)
            heap->thread = (uint32_t)gettid();
        if (heap->busy)
            *link = heap->next;
        else
            link = &heap->next;
    }
    uki_unlock();
}

__attribute__((constructor)) static void guard_forks(void)
{
    (void)pthread_atfork(before_fork, uki_unlock, after_fork_in_child);
}

struct uk_heap *uki_anchor_new_heap(void)
{
    uki_lock();
    struct uk_heap_record *record = spare_records;
    if (record)
        spare_records = record->next;
    uki_unlock();
    if (!record)
        return calloc(1, sizeof(struct uk_heap));
    memset(record, 0, offsetof(struct uk_heap_record, request));
    memset(record + 1, 0, sizeof(struct uk_heap) - sizeof *record);
    return (struct uk_heap *)record;
}

void uki_anchor_recycle_heap(struct uk_heap *heap)
{
    uki_lock();
    heap->record.next = spare_records;
    spare_records = &heap->record;
    uki_unlock();
}

void uki_anchor_add_heap(struct uk_heap_record *heap)
{
    uki_lock();
    heap->next = uki_anchor.heaps;
    uk_impl_in_order();
    uki_anchor.heaps = heap;
    uki_unlock();
}

void uki_anchor_remove_heap(struct uk_heap_record *heap)
{
    uki_lock();
    struct uk_heap_record **link = &uki_anchor.heaps;
    while (*link && *link != heap)
        link = &(*link)->next;
    if (*link)
        *link = heap->next;
    uki_unlock();
}

bool uki_anchor_add_class(struct uk_class *type)
{
    uki_lock();
    uint32_t number = uki_anchor.last_class + 1;
    if (number < UK_MAX_CLASSES) {
        type->header |= (uint64_t)number << (32 + UK_CLASS_SHIFT);
        uki_classes[number] = type;
        uk_impl_in_order();
        uki_anchor.last_class = number;
    }
    uki_unlock();
    return number < UK_MAX_CLASSES;
}

/* The names are copied, because a site may lie in a library that is unloaded later. */
static uint32_t add_site(const struct uk_site *site)
{
    const char *file = site->file ? site->file : "";
    const char *function = site->function ? site->function : "";
    size_t file_bytes = strlen(file) + 1, function_bytes = strlen(function) + 1;
    struct uk_site_record *record = malloc(sizeof *record + file_bytes + function_bytes);
    if (!record)
        return 0;
    char *names = (char *)(record + 1);
    *record = (struct uk_site_record){
        .next = uki_anchor.sites,
        .file = memcpy(names, file, file_bytes),
        .function = memcpy(names + file_bytes, function, function_bytes),
        .line = site->line,
        .number = uki_anchor.sites ? uki_anchor.sites->number + 1 : 1,
    };
    uk_impl_in_order();
    uki_anchor.sites = record;
    return record->number;
}

uint32_t uki_anchor_number_site(struct uk_site *site)
{
    uki_lock();
    if (site->number == 0)
        __atomic_store_n(&site->number, add_site(site), __ATOMIC_RELAXED);
    uint32_t number = site->number;
    uki_unlock();
    return number;
}
