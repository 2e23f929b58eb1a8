/* Heaps that are used from coroutines. */
#include "fixture.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

enum { STACK_BYTES = 256 << 10, COROUTINES = 8, TURNS = 6, GARBAGE = 100000, SMALL_HEAP = 16 << 20 };

/* In memory from malloc, so that no trace sees the registers that are saved in it. */
struct coroutine {
    ucontext_t context;
    struct uk_stack *stack;
    char *memory;
};

static struct uk_heap *heap;
static struct coroutine *coroutines, *home, *running, *next;
static size_t intact;

static void swap(void *from)
{
    running = next;
    assert_int_equal(swapcontext(&((struct coroutine *)from)->context, &next->context), 0);
}

static void switch_to(struct coroutine *to)
{
    next = to;
    uk_stack_switch(heap, to->stack, swap, running);
}

static void prepare(ucontext_t *context, char *memory, void (*body)(void), ucontext_t *afterwards)
{
    assert_int_equal(getcontext(context), 0);
    context->uc_stack = (stack_t){.ss_sp = memory, .ss_size = STACK_BYTES};
    context->uc_link = afterwards;
    makecontext(context, body, 0);
}

static void start(enum uk_mode mode, void (*body)(void))
{
    heap = OPEN_HEAP(.mode = mode, .debug = true);
    coroutines = calloc(COROUTINES + 1, sizeof *coroutines);
    running = home = &coroutines[COROUTINES];
    intact = 0;
    for (struct coroutine *each = coroutines; each < home; each++) {
        each->memory = calloc(1, STACK_BYTES);
        each->stack = uk_stack_add(heap, "worker", each->memory, STACK_BYTES);
        prepare(&each->context, each->memory, body, &home->context);
    }
}

static void finish(void)
{
    close_heap(heap);
    for (size_t i = 0; i < COROUTINES; i++)
        free(coroutines[i].memory);
    free(coroutines);
}

NOINLINE static void make_garbage(void)
{
    for (int i = 0; i < GARBAGE; i++)
        uk_release(heap, new_pair(heap));
}

/* An optimising compiler keeps these strings in registers. */
NOINLINE static void hold_values_during(void (*pause)(void))
{
    uk_value a = uk_string_from(heap, "a"), b = uk_string_from(heap, "b"), c = uk_string_from(heap, "c");
    scrub_stack();
    pause();
    assert_text(a, "a");
    assert_text(b, "b");
    assert_text(c, "c");
    intact++;
}

static void pass_the_turn_on(void)
{
    for (int turn = 0; turn < TURNS; turn++) {
        make_garbage();
        if (turn % 2)
            uk_collect(heap);
        switch_to(running == home ? coroutines : running + 1);
    }
}

static void take_turns(void)
{
    hold_values_during(pass_the_turn_on);
}

static void every_stack_keeps_its_values_whichever_collects(void **state)
{
    start(mode_of(state), take_turns);
    take_turns();
    for (size_t i = 0; i < COROUTINES; i++) {
        switch_to(&coroutines[i]); /* it ends, and so comes back */
        running = home;
        uk_stack_remove(heap, coroutines[i].stack);
        uk_collect(heap);
    }
    assert_int_equal(intact, COROUTINES + 1);
    assert_in_range(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES), 0, SMALL_HEAP);
    assert_int_equal(uk_heap_error(heap), UK_OK);
    finish();
}

/* Leaves many values in a frame that has ended, far below the caller's. */
NOINLINE static void leave_words_behind(void)
{
    volatile uk_value words[4000];
    for (size_t i = 0; i < 1000; i++)
        words[i].bits = new_pair(heap).bits;
    (void)words;
}

static void hold_one_value(void)
{
    leave_words_behind();
    volatile uk_value held = new_pair(heap);
    switch_to(home);
    (void)held;
}

static void a_stack_keeps_only_its_live_frames_and_nothing_once_removed(void **state)
{
    (void)state;
    start(UK_MODE_ONE_BIT, hold_one_value);
    for (size_t i = 0; i < COROUTINES; i++)
        switch_to(&coroutines[i]);
    scrub_and_collect(heap);
    assert_in_range(values_in(heap), COROUTINES, 8 * COROUTINES);
    for (size_t i = 0; i < COROUTINES; i++)
        uk_stack_remove(heap, coroutines[i].stack);
    scrub_and_collect(heap);
    assert_in_range(values_in(heap), 0, COROUTINES / 2);
    finish();
}

static ucontext_t plain_home, plain_away;
static size_t freed_away;

static void collect_away(void)
{
    for (int i = 0; i < 8; i++)
        make_garbage();
    freed_away = uk_collect(heap);
}

static void work_away(void)
{
    hold_values_during(collect_away);
}

static void swap_plainly(void)
{
    assert_int_equal(swapcontext(&plain_home, &plain_away), 0);
}

static void a_stack_that_is_only_an_ambiguous_root_is_collected_from_too(void **state)
{
    (void)state;
    static _Alignas(1 << 16) char guard_page[1 << 16]; /* static data is scanned, and must not trip on this */
    assert_int_equal(mprotect(guard_page, sizeof guard_page, PROT_NONE), 0);
    char on_own_stack[STACK_BYTES] = {0};
    for (int kind = 0; kind < 4; kind++) {
        heap = OPEN_HEAP(.mode = UK_MODE_ONE_BIT, .debug = true);
        char *from_malloc = calloc(1, STACK_BYTES);
        char *memory = kind == 0 ? uk_malloc(heap, STACK_BYTES) : kind == 3 ? on_own_stack : from_malloc;
        assert_true(kind % 2 == 0 || uk_root_add_range(heap, "coroutine", memory, STACK_BYTES));
        assert_true(kind != 2 || uk_stack_add(heap, "coroutine", memory, STACK_BYTES));
        prepare(&plain_away, memory, work_away, &plain_home);
        intact = 0;
        hold_values_during(swap_plainly);
        assert_int_equal(intact, 2);
        assert_in_range(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES), 0, SMALL_HEAP);
        close_heap(heap);
        free(from_malloc);
    }
    assert_int_equal(mprotect(guard_page, sizeof guard_page, PROT_READ | PROT_WRITE), 0);
}

static void on_an_unknown_stack_nothing_is_freed_and_the_error_says_why(void **state)
{
    (void)state;
    heap = OPEN_HEAP(.mode = UK_MODE_ONE_BIT);
    char *memory = calloc(1, STACK_BYTES);
    prepare(&plain_away, memory, work_away, &plain_home);
    hold_values_during(swap_plainly);
    assert_int_equal(freed_away, 0);
    assert_int_equal(uk_heap_error(heap), UK_ERROR_UNKNOWN_STACK);
    assert_null(uk_stack_add(heap, "empty", memory, 0));
    assert_null(uk_stack_add(heap, "wraps", memory, SIZE_MAX));
    assert_null(uk_stack_add(heap, NULL, memory, STACK_BYTES));
    assert_int_equal(uk_heap_error(heap), UK_ERROR_ARGUMENT);
    close_heap(heap);
    free(memory);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(every_stack_keeps_its_values_whichever_collects),
        cmocka_unit_test(a_stack_keeps_only_its_live_frames_and_nothing_once_removed),
        cmocka_unit_test(a_stack_that_is_only_an_ambiguous_root_is_collected_from_too),
        cmocka_unit_test(on_an_unknown_stack_nothing_is_freed_and_the_error_says_why),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
