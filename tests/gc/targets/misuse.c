/* Uses a heap rightly, or makes one mistake, for a memory checker to judge: misuse NAME counted|one-bit */
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>
#include <unknot/gc.h>

#define NOINLINE __attribute__((noinline))

static struct uk_heap *heap;
static const struct uk_class *type;
static uk_value root, unrooted;
static volatile char sink;

static void overflow(void)
{
    volatile char *bytes = uk_malloc(heap, 16);
    bytes[20] = 1;
}

static void overflow_by_one(void)
{
    volatile char *bytes = uk_malloc_noscan(heap, 13);
    bytes[13] = 1;
}

static void overflow_data(void)
{
    ((volatile char *)uk_object_data(uk_object_new(heap, type)))[sizeof(void *)] = 1;
}

static void overflow_string(void)
{
    sink = uk_string_bytes(uk_string_from(heap, "rope"))[5];
}

static void use_after_free(void)
{
    volatile char *bytes = uk_malloc(heap, 64);
    bytes[32] = 1;
    uk_free(heap, (void *)bytes);
    (void)uk_malloc(heap, 64);
    sink = bytes[32];
}

static void use_after_realloc(void)
{
    volatile char *bytes = uk_malloc(heap, 60);
    (void)uk_realloc(heap, (void *)bytes, 64);
    bytes[0] = 1;
}

static void use_after_reset(void)
{
    volatile char *bytes = uk_malloc(heap, 64);
    uk_heap_reset(heap);
    bytes[0] = 1;
}

static void double_free(void)
{
    void *memory = uk_malloc(heap, 64);
    uk_free(heap, memory);
    uk_free(heap, memory);
}

NOINLINE static void drop_a_vec(void)
{
    unrooted = uk_vec_new(heap, 4);
    uk_release(heap, unrooted);
}

NOINLINE __attribute__((no_sanitize_address)) static void scrub_stack(void)
{
    volatile uint64_t words[4096];
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        words[i] = 0;
}

/* Only the library touches the freed value. */
static void use_freed_value(void)
{
    drop_a_vec();
    scrub_stack();
    uk_collect(heap);
    sink = (char)uk_vec_push(heap, &unrooted, uk_int(1));
}

static ucontext_t home, away;

static void enter(void *unused)
{
    (void)unused;
    swapcontext(&home, &away);
}

static void churn(void)
{
    uk_value map = uk_weak_map_new(heap), text = uk_string_from(heap, "");
    char *buffer = NULL;
    for (size_t i = 0; i < 3000; i++) {
        uk_value object = uk_object_new(heap, type);
        uk_object_set(heap, object, 0, uk_retain(object));
        uk_weak_map_set(heap, map, object, uk_weak_new(heap, object));
        uk_string_append(heap, &text, "x", 1);
        buffer = uk_realloc(heap, buffer, i % 100); /* scanned, and never written */
        uk_release(heap, object);
        if (i % 500 == 0)
            uk_collect(heap);
    }
    if (uk_string_length(uk_static_copy(text)) != 3000 || uk_heap_verify(heap))
        abort();
}

/* Ends with a heap that is still there, and alone holds a block from malloc. */
static void correct(void)
{
    enum { STACK_BYTES = 1 << 18 };
    root = uk_object_new(heap, type);
    *(void **)uk_object_data(root) = malloc(100);
    churn();
    char *memory = malloc(STACK_BYTES);
    struct uk_stack *stack = uk_stack_add(heap, "away", memory, STACK_BYTES);
    getcontext(&away);
    away.uc_stack = (stack_t){.ss_sp = memory, .ss_size = STACK_BYTES};
    away.uc_link = &home;
    makecontext(&away, churn, 0);
    uk_stack_switch(heap, stack, enter, NULL);
    uk_collect(heap);
    uk_stack_remove(heap, stack);
    free(memory);
    scrub_stack();
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } uses[] = {{"overflow", overflow},
                {"overflow_by_one", overflow_by_one},
                {"overflow_data", overflow_data},
                {"overflow_string", overflow_string},
                {"use_after_free", use_after_free},
                {"use_after_realloc", use_after_realloc},
                {"use_after_reset", use_after_reset},
                {"double_free", double_free},
                {"use_freed_value", use_freed_value},
                {"correct", correct}};
    if (argc < 3)
        return 2;
    heap = uk_heap_create(&(struct uk_options){
        .mode = strcmp(argv[2], "one-bit") == 0 ? UK_MODE_ONE_BIT : UK_MODE_COUNTED, .debug = argc > 3});
    type = uk_class_define(
        &(struct uk_class_options){.name = "Thing", UK_FIELDS("self"), .data_size = sizeof(void *)});
    if (!heap || !type || !uk_root_add(heap, "root", &root, 1))
        return 2;
    for (size_t i = 0; i < sizeof uses / sizeof *uses; i++) {
        if (strcmp(argv[1], uses[i].name) == 0) {
            uses[i].run();
            return 0;
        }
    }
    return 2;
}
