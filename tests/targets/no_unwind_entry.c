/* Waits beneath a function that has no unwind entry, as a JIT's code has none. Its caller's frame is all that
 * holds an object, in a heap without counts. */
#include "sample.h"

#include <stdio.h>

void call_without_entry(void (*function)(void));

/* This function leaves the frame pointer pointing to an outer frame, so unwinding by frame pointer would skip
 * its caller. */
__asm__(".text\n"
        ".globl call_without_entry\n"
        ".type call_without_entry, @function\n"
        "call_without_entry:\n"
#ifdef __aarch64__
        "    str x30, [sp, -16]!\n"
        "    blr x0\n"
        "    ldr x30, [sp], 16\n"
#else
        "    push %rax\n"
        "    call *%rdi\n"
        "    pop %rax\n"
#endif
        "    ret\n"
        ".size call_without_entry, . - call_without_entry\n");

static void wait_for_input(void)
{
    puts("ready");
    fflush(stdout);
    while (getchar() != EOF)
        continue;
}

__attribute__((noinline)) static void hold_an_object(struct uk_heap *heap)
{
    volatile uk_value held = need_value(heap, uk_string_new(heap, "held", 4));
    call_without_entry(wait_for_input);
    (void)held;
}

int main(void)
{
    struct uk_options options = {0};
    parse_heap_option("--mode=one-bit", &options);
    struct uk_heap *heap = need_heap(&options);
    hold_an_object(heap);
    uk_heap_destroy(heap);
    return __builtin_frame_address(0) == NULL; /* so that main keeps a frame pointer */
}
