/* Small heaps that each show the inspector one thing: scenes NAME [OPTION...]
 * It prints `ready`, and then waits for its input to end without passing a safe point. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#include "sample.h"

#define NOINLINE __attribute__((noinline))

/* An address with its bits flipped, so that no conservative scan takes it for a pointer. */
typedef uintptr_t hidden;

static struct uk_options options = {.trigger = UK_TRIGGER_OFF};
static struct uk_heap *heap;

/* Clears the dead stack, and also the caller-saved registers, which later calls may not overwrite. */
NOINLINE static void scrub_stack(void)
{
    volatile uint64_t words[2048];
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        words[i] = 0;
#ifdef __aarch64__
    __asm__ volatile(".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15; mov x\\n, 0; .endr\n"
                     ".irp n, 0, 1, 2, 3, 4, 5, 6, 7; movi v\\n\\().2d, 0; .endr"
                     :
                     :
                     : "x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11", "x12", "x13",
                       "x14", "x15", "v0", "v1", "v2", "v3", "v4", "v5", "v6", "v7");
#else
    __asm__ volatile(".irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11; xor %%\\r, %%\\r; .endr\n"
                     ".irp n, 0, 1, 2, 3, 4, 5, 6, 7; pxor %%xmm\\n, %%xmm\\n; .endr"
                     :
                     :
                     : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "xmm0", "xmm1", "xmm2",
                       "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "cc");
#endif
}

static void wait_for_the_end(void)
{
    scrub_stack();
    puts("ready");
    fflush(stdout);
    while (getchar() != EOF)
        continue;
}

/* An object of 512 bytes that refers to itself. The caller has a count on it if `is_held`. */
NOINLINE static hidden new_self_cycle(struct uk_heap *owner, const char *name, bool is_held)
{
    const struct uk_class *type = need_class(uk_class_define(
        &(struct uk_class_options){.name = name, UK_FIELDS("self"), .data_size = 496, UK_HERE}));
    uk_value cycle = need_value(owner, uk_object_new(owner, type));
    uk_object_set(owner, cycle, 0, is_held ? uk_retain(cycle) : cycle);
    return ~cycle.bits;
}

NOINLINE static void reveal(hidden address, uintptr_t offset, volatile uintptr_t *word)
{
    *word = ~address + offset;
}

/* Once this has printed `ready`, the pointer is in r12, or x27, and nowhere else. */
NOINLINE static void hold_in_a_register(hidden address)
{
    static char message[] = "ready\n";
    scrub_stack();
#ifdef __aarch64__
    __asm__ volatile("mvn x27, %0; add x27, x27, 8; mov x1, %1; mov x0, 1; mov x2, 6; mov x8, %2; svc 0\n"
                     "mov x0, 0; mov x8, %3; svc 0"
                     :
                     : "r"(address), "r"(message), "i"(SYS_write), "i"(SYS_read)
                     : "x0", "x1", "x2", "x8", "x27", "memory");
#else
    __asm__ volatile("mov %0, %%r12; not %%r12; add $8, %%r12\n"
                     "mov %1, %%rsi; mov $1, %%edi; mov $6, %%edx; mov %2, %%eax; syscall\n"
                     "xor %%edi, %%edi; mov %3, %%eax; syscall"
                     :
                     : "r"(address), "r"(message), "i"(SYS_write), "i"(SYS_read)
                     : "rax", "rcx", "rdx", "rsi", "rdi", "r11", "r12", "memory");
#endif
}

NOINLINE static void pins(void)
{
    volatile uintptr_t inside, stale;
    reveal(new_self_cycle(heap, "OnStack", true), 300, &inside);
    reveal(new_self_cycle(heap, "Stale", false), 0, &stale);
    hidden in_explicit = new_self_cycle(heap, "InExplicit", true),
           in_register = new_self_cycle(heap, "InRegister", true);
    (void)new_self_cycle(heap, "Unpinned", false);
    reveal(in_explicit, 16, need_memory(heap, uk_malloc(heap, 8)));
    hold_in_a_register(in_register);
    inside = stale = 0;
}

/* Once this has printed `ready`, the pointer is in the upper half of ymm9, or of z9, and nowhere else. The
 * thread then spins, because a thread in the middle of memmove is running, not blocked. */
NOINLINE static void wide_register(void)
{
    static char message[] = "ready\n";
    hidden address = new_self_cycle(heap, "InWideRegister", true);
    (void)new_self_cycle(heap, "Garbage", false);
    scrub_stack();
#ifdef __aarch64__
    /* A system call clears the upper halves, so here the pointer is put there just after `ready`. */
    __asm__ volatile(".arch_extension sve\n"
                     "mov x1, %1; mov x0, 1; mov x2, 6; mov x8, %2; svc 0\n"
                     "mvn x0, %0; mov z9.d, x0; mov x0, 0; insr z9.d, x0; insr z9.d, x0\n"
                     "1: yield; b 1b"
                     :
                     : "r"(address), "r"(message), "i"(SYS_write)
                     : "x0", "x1", "x2", "x8", "v9", "memory");
#else
    __asm__ volatile(
        "vzeroall; mov %0, %%rax; not %%rax; vmovq %%rax, %%xmm0; vinsertf128 $1, %%xmm0, %%ymm9, %%ymm9\n"
        "vpxor %%xmm0, %%xmm0, %%xmm0\n"
        "mov %1, %%rsi; mov $1, %%edi; mov $6, %%edx; mov %2, %%eax; syscall\n"
        "1: pause; jmp 1b"
        :
        : "r"(address), "r"(message), "i"(SYS_write)
        : "rax", "rcx", "rdx", "rsi", "rdi", "r11", "memory");
#endif
}

static void values(void)
{
    static uk_value globals[3];
    need(heap, uk_root_add(heap, "globals", globals, 3));
    uk_value object = globals[2] =
        uk_object_new(heap, need_class(UK_CLASS("Odd\033[1m\xff", "int", "float", "huge", "truth", "text",
                                                "constant", "weak", "table")));
    uk_value table = uk_dict_new(heap, 0), list = uk_vec_new(heap, 0);
    need(heap, uk_vec_push(heap, &list, uk_int(0)) &&
                   uk_vec_push(heap, &list, uk_impl_value(~new_self_cycle(heap, "Deep", true))));
    need(heap, uk_dict_set(heap, &table, uk_int(1), uk_null()) &&
                   uk_dict_set(heap, &table, uk_static_string("list"), list) &&
                   uk_dict_remove(heap, &table, uk_int(1)));
    const uk_value fields[] = {uk_int(-7),
                               uk_float(heap, 1.5),
                               uk_float(heap, 1e100),
                               uk_bool(true),
                               uk_string_from(heap, "a\nb"),
                               uk_static_string("fixed"),
                               uk_weak_new(heap, object),
                               table};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        uk_object_set(heap, object, i, fields[i]);
    uk_free(heap, uk_malloc(heap, 100000));
    wait_for_the_end();
}

static void both_modes(void)
{
    static uk_value root;
    struct uk_heap *traced = need_heap(&(struct uk_options){.mode = UK_MODE_ONE_BIT});
    volatile uintptr_t stale;
    (void)new_self_cycle(heap, "CountedLive", true);
    reveal(new_self_cycle(heap, "CountedGarbage", false), 0, &stale);
    need(traced, uk_root_add(traced, "root", &root, 1));
    reveal(new_self_cycle(traced, "TracedLive", true), 0, &root.bits);
    (void)new_self_cycle(traced, "TracedGarbage", false);
    wait_for_the_end();
    stale = 0;
}

static void lost_root(void)
{
    uk_value *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    need(heap, page != MAP_FAILED && uk_root_add(heap, "lost", page, 1));
    reveal(new_self_cycle(heap, "Held", true), 0, &page->bits);
    need(heap, mprotect(page, 4096, PROT_NONE) == 0);
    wait_for_the_end();
}

static void overwritten(void)
{
    (void)new_self_cycle(heap, "Garbage", false);
    memset((void *)~new_self_cycle(heap, "Victim", true), 0x7f, 16);
    wait_for_the_end();
    _exit(0);
}

static void thrashing(void)
{
    (void)new_self_cycle(heap, "Garbage", false);
    (void)new_self_cycle(heap, "Live", true);
    for (int i = 0; i < 20; i++)
        uk_collect(heap);
    wait_for_the_end();
}

static void *wait_in_a_coroutine(void *unused)
{
    static char stack[1 << 16];
    static ucontext_t home, away;
    volatile uintptr_t left_behind;
    reveal(new_self_cycle(heap, "LeftBehind", true), 0, &left_behind);
    (void)new_self_cycle(heap, "Garbage", false);
    scrub_stack();
    need(heap, getcontext(&away) == 0);
    away.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    away.uc_link = &home;
    makecontext(&away, wait_for_the_end, 0);
    need(heap, swapcontext(&home, &away) == 0);
    left_behind = 0;
    return unused;
}

static void *make_the_heap_anew(void *unused)
{
    uk_heap_destroy(heap);
    heap = need_heap(&options);
    return unused;
}

static void in_another_thread(void *(*work)(void *))
{
    pthread_t thread;
    need(heap, pthread_create(&thread, NULL, work, NULL) == 0 && pthread_join(thread, NULL) == 0);
}

static void coroutine(void)
{
    wait_in_a_coroutine(NULL);
}

static void coroutine_in_a_worker(void)
{
    in_another_thread(wait_in_a_coroutine);
}

static void coroutine_in_a_workers_heap(void)
{
    in_another_thread(make_the_heap_anew);
    wait_in_a_coroutine(NULL);
}

static ucontext_t contexts[3];
static struct uk_stack *stacks[3]; /* the first is the thread's own */

static void swap_with_next(void *context)
{
    need(heap, swapcontext(context, (ucontext_t *)context + 1) == 0);
}

NOINLINE static void hold_and_go_on(size_t number, const char *name)
{
    volatile uintptr_t held;
    reveal(new_self_cycle(heap, name, true), 0, &held);
    scrub_stack();
    if (number < 2)
        uk_stack_switch(heap, stacks[number + 1], swap_with_next, &contexts[number]);
    else
        wait_for_the_end();
    _exit(held == 0);
}

static void run_reader(void)
{
    hold_and_go_on(1, "InReader");
}

static void run_writer(void)
{
    hold_and_go_on(2, "InWriter");
}

/* The thread has switched to `reader`, and that to `writer`. Below the frames of each lies a stale word. */
static void named_coroutines(void)
{
    enum { STACK_BYTES = 1 << 16 };
    for (size_t i = 1; i < 3; i++) {
        uintptr_t *memory = need_memory(heap, calloc(1, STACK_BYTES));
        stacks[i] = need_memory(heap, uk_stack_add(heap, i == 1 ? "reader" : "writer", memory, STACK_BYTES));
        reveal(new_self_cycle(heap, "Garbage", false), 0, memory);
        need(heap, getcontext(&contexts[i]) == 0);
        contexts[i].uc_stack = (stack_t){.ss_sp = memory, .ss_size = STACK_BYTES};
        makecontext(&contexts[i], i == 1 ? run_reader : run_writer, 0);
    }
    hold_and_go_on(0, "InMain");
}

struct row {
    size_t number;
    uk_value key;
};

struct table {
    uk_value callback;
    struct row *rows;
    size_t length;
};

NOINLINE static uk_value new_table(uk_value given)
{
    static const struct uk_data_field fields[] = {
        UK_DATA_VALUE(struct table, callback), UK_DATA_RECORDS(struct table, rows, length, struct row, key)};
    static const struct uk_class *type;
    type = type ? type
                : need_class(uk_class_define(&(struct uk_class_options){.name = "Table",
                                                                        .data_size = sizeof(struct table),
                                                                        .data_fields = fields,
                                                                        .data_field_count = 2}));
    uk_value table = need_value(heap, uk_object_new(heap, type));
    struct row *rows = need_memory(heap, uk_malloc_noscan(heap, 2 * sizeof *rows));
    rows[0] = (struct row){0, uk_int(7)};
    rows[1] = (struct row){1, uk_is_null(given) ? table : given};
    *(struct table *)uk_object_data(table) = (struct table){uk_bool(true), rows, 2};
    return table;
}

NOINLINE static void add_entry(uk_value map, hidden key, const char *name)
{
    uk_value value = need_value(heap, uk_object_new(heap, need_class(UK_CLASS(name, "key"))));
    uk_object_set(heap, value, 0, uk_retain(uk_impl_value(~key)));
    need(heap, uk_weak_map_set(heap, map, uk_impl_value(~key), value));
}

NOINLINE static void build_interpreter_state(uk_value *globals)
{
    globals[0] = new_table(uk_impl_value(~new_self_cycle(heap, "LiveKey", true)));
    (void)new_table(uk_null()); /* which holds itself */
    globals[1] = need_value(heap, uk_weak_map_new(heap));
    add_entry(globals[1], ~((struct table *)uk_object_data(globals[0]))->rows[1].key.bits, "LiveValue");
    add_entry(globals[1], new_self_cycle(heap, "DeadKey", false), "DeadValue");
    uk_external_add(heap, 3000000);
    printf("%u\n", uk_identity_hash(heap, globals[0]));
}

static void interpreter(void)
{
    static uk_value globals[2];
    need(heap, uk_root_add(heap, "globals", globals, 2));
    build_interpreter_state(globals);
    wait_for_the_end();
}

/* One hashed object survives in each of many blocks, so that a second trace moves it. */
NOINLINE static void scatter_hashed_objects(uk_value *list)
{
    const struct uk_class *type = need_class(UK_CLASS("Hashed", "hash"));
    *list = need_value(heap, uk_vec_new(heap, 0));
    for (int i = 0; i < 20 * 2048; i++) {
        uk_value object = need_value(heap, uk_object_new(heap, type));
        if (i % 2048)
            continue;
        uk_object_set(heap, object, 0, uk_int(uk_identity_hash(heap, object)));
        need(heap, uk_vec_push(heap, list, object));
    }
}

static void moved_hashes(void)
{
    static uk_value list;
    need(heap, uk_root_add(heap, "list", &list, 1));
    scatter_hashed_objects(&list);
    for (int i = 0; i < 2; i++) {
        scrub_stack();
        uk_collect(heap);
    }
    need(heap, uk_heap_figure(heap, UK_FIGURE_EVACUATED_VALUES) > 10);
    wait_for_the_end();
}

/* A buffer points to the first of 1,000 jobs, and a root to the last 100. */
NOINLINE static void queue_jobs(uk_value *head, uk_value *buffer)
{
    const struct uk_class *type = need_class(UK_CLASS("Job", "next"));
    *buffer = uk_null();
    for (int i = 1; i <= 1000; i++) {
        uk_value job = need_value(heap, uk_object_new(heap, type));
        uk_object_set(heap, job, 0, uk_take(buffer));
        *buffer = job;
        if (i == 100)
            *head = uk_retain(job);
    }
}

static void retaining_buffer(void)
{
    static uk_value head;
    need(heap, uk_root_add(heap, "head", &head, 1));
    queue_jobs(&head, need_memory(heap, uk_malloc(heap, sizeof head)));
    wait_for_the_end();
}

static void stuck_in_collector(void)
{
    uk_impl_record(heap)->busy = 1;
    wait_for_the_end();
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*play)(void);
    } scenes[] = {{"pins", pins},
                  {"values", values},
                  {"both_modes", both_modes},
                  {"lost_root", lost_root},
                  {"wide_register", wide_register},
                  {"overwritten", overwritten},
                  {"thrashing", thrashing},
                  {"coroutine", coroutine},
                  {"coroutine_in_a_worker", coroutine_in_a_worker},
                  {"coroutine_in_a_workers_heap", coroutine_in_a_workers_heap},
                  {"named_coroutines", named_coroutines},
                  {"interpreter", interpreter},
                  {"moved_hashes", moved_hashes},
                  {"retaining_buffer", retaining_buffer},
                  {"stuck_in_collector", stuck_in_collector}};
    for (int i = 2; i < argc; i++)
        if (!parse_heap_option(argv[i], &options))
            return 2;
    heap = need_heap(&options);
    for (size_t i = 0; argc > 1 && i < sizeof scenes / sizeof *scenes; i++)
        if (strcmp(argv[1], scenes[i].name) == 0)
            scenes[i].play();
    uk_heap_destroy(heap);
    return 0;
}
