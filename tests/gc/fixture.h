/* What the runtime's unit tests share: heaps that are verified as they end, and a few shapes. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <unknot/gc.h>

/* Marks a helper whose frame and registers must be gone once it returns, so that they keep nothing alive. */
#define NOINLINE __attribute__((noinline))

/* The heap has blocks even under a sanitizer, unless the options say otherwise. */
#define OPEN_HEAP(...) open_heap((struct uk_options){__VA_ARGS__})
struct uk_heap *open_heap(struct uk_options options);
void assert_sound(struct uk_heap *heap);
/* Verifies the heap, then destroys it. */
void close_heap(struct uk_heap *heap);

/* Registers the same test once for each mode, which it gets from mode_of. */
#define IN_BOTH_MODES(test)                                           \
    {#test " (counted)", test, NULL, NULL, &modes[UK_MODE_COUNTED]},  \
    {                                                                 \
#test " (one-bit)", test, NULL, NULL, &modes[UK_MODE_ONE_BIT] \
    }
extern enum uk_mode modes[2];

static inline enum uk_mode mode_of(void **state)
{
    return *(enum uk_mode *)*state;
}

/* Opens a heap in which the `count` slots, set to null, are roots. */
struct uk_heap *open_rooted_heap(struct uk_options options, uk_value *slots, size_t count);

uint64_t values_in(struct uk_heap *heap);
uint64_t collections_of(struct uk_heap *heap);
void assert_text(uk_value string, const char *expected);

enum { LEFT, RIGHT };

/* An object with the fields `left` and `right`, which takes 32 bytes. */
uk_value new_pair(struct uk_heap *heap);
/* Like new_pair, with a destructor that calls the function last given to set_destructor, unless that is
 * NULL. */
uk_value new_finalizable(struct uk_heap *heap);
void set_destructor(uk_destructor *destructor);
/* How many destructors ran since set_destructor. */
size_t destructed(void);

/* Links two objects to each other by LEFT. Consumes the reference to the second, and returns the first. */
uk_value make_cycle(struct uk_heap *heap, uk_value first, uk_value given);
/* `length` objects, linked by LEFT. */
uk_value new_chain(struct uk_heap *heap, size_t length, uk_value (*make)(struct uk_heap *));

/* Wipes the stack below the caller, where finished calls leave stale words that a trace would take for
 * roots. */
void scrub_stack(void);
/* A macro, since a function of its own would bring stale words back in its frame. */
#define scrub_and_collect(heap) (scrub_stack(), uk_collect(heap))
