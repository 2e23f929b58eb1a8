#include "checker.h"

/* These are present only in a program that is linked with a sanitizer. */
#define IF_LINKED __attribute__((weak, visibility("default")))
extern void __lsan_do_leak_check(void) IF_LINKED;
extern void __asan_poison_memory_region(const volatile void *start, size_t bytes) IF_LINKED;
extern void __asan_unpoison_memory_region(const volatile void *start, size_t bytes) IF_LINKED;
extern void __asan_load8(void *word) IF_LINKED;
extern void *__asan_get_current_fake_stack(void) IF_LINKED;
extern void *__asan_addr_is_in_fake_stack(void *fake_stack, void *address, void **begin,
                                          void **end) IF_LINKED;

/* The numbers of Valgrind's client requests, which it keeps stable. */
enum request {
    REGISTER_STACK = 0x1501,
    DEREGISTER_STACK = 0x1502,
    CHANGE_ERROR_DISABLEMENT = 0x1801,
    MAKE_INACCESSIBLE = 'M' << 24 | 'C' << 16,
    MAKE_DEFINED = MAKE_INACCESSIBLE + 2,
};

/* Valgrind recognises these instructions, which have no effect on a real processor. Issuing them here spares
 * the build Valgrind's headers. Returns zero if no tool answers. */
static uintptr_t ask_valgrind(enum request request, uintptr_t first, uintptr_t second)
{
    volatile uintptr_t words[6] = {request, first, second};
#if defined(__x86_64__)
    uintptr_t answer = 0;
    __asm__ volatile("rolq $3, %%rdi; rolq $13, %%rdi; rolq $61, %%rdi; rolq $51, %%rdi; xchgq %%rbx, %%rbx"
                     : "+d"(answer)
                     : "a"(words)
                     : "cc", "memory");
#elif defined(__aarch64__)
    register uintptr_t answer __asm__("x3") = 0;
    register volatile uintptr_t *block __asm__("x4") = words;
    __asm__ volatile(
        "ror x12, x12, 3; ror x12, x12, 13; ror x12, x12, 51; ror x12, x12, 61; orr x10, x10, x10"
        : "+r"(answer)
        : "r"(block)
        : "cc", "memory");
#else
    uintptr_t answer = 0 * words[0];
#endif
    return answer;
}

/* Only Memcheck answers this request, so a profiler such as Callgrind sees the heap as it usually is. */
bool uki_checker_is_valgrind(void)
{
    static const char any_byte;
    return ask_valgrind(MAKE_DEFINED, (uintptr_t)&any_byte, 1) != 0;
}

bool uki_checker_is_present(void)
{
    return __lsan_do_leak_check || __asan_poison_memory_region || uki_checker_is_valgrind();
}

void uki_checker_forbid(const void *start, size_t bytes)
{
    if (__asan_poison_memory_region)
        __asan_poison_memory_region(start, bytes);
    ask_valgrind(MAKE_INACCESSIBLE, (uintptr_t)start, bytes);
}

void uki_checker_allow(const void *start, size_t bytes)
{
    if (__asan_unpoison_memory_region)
        __asan_unpoison_memory_region(start, bytes);
    ask_valgrind(MAKE_DEFINED, (uintptr_t)start, bytes);
}

void uki_checker_read(const void *word)
{
    if (__asan_load8)
        __asan_load8((void *)word);
}

void uki_checker_ignore_errors(bool ignores)
{
    ask_valgrind(CHANGE_ERROR_DISABLEMENT, ignores ? 1 : UINTPTR_MAX, 0);
}

uintptr_t uki_checker_vouch(uintptr_t word)
{
    volatile uintptr_t copy = word;
    ask_valgrind(MAKE_DEFINED, (uintptr_t)&copy, sizeof copy);
    return copy;
}

uintptr_t uki_checker_add_stack(const void *low, const void *top)
{
    return ask_valgrind(REGISTER_STACK, (uintptr_t)low, (uintptr_t)top - 1);
}

void uki_checker_remove_stack(uintptr_t id)
{
    ask_valgrind(DEREGISTER_STACK, id, 0);
}

void *uki_checker_fake_stack(void)
{
    return __asan_get_current_fake_stack ? __asan_get_current_fake_stack() : NULL;
}

bool uki_checker_fake_frame(void *fake_stack, uintptr_t word, void **begin, void **end)
{
    return __asan_addr_is_in_fake_stack(fake_stack, (void *)word, begin, end) != NULL;
}
