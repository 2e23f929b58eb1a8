#include "inspector/php/passes/passes.h"

bool owners_find(struct heap *heap, struct owner_report *report, struct error *error)
{
    const char *builtins = "PHP's built-in classes and functions";
    bool ok = VECTOR_PUSH(&report->owners, (struct owner_entry){.key = builtins, .what = builtins});
    for (size_t i = 0; ok && i < heap->overheads.count; i++) {
        struct overhead overhead = heap->overheads.items[i];
        ok = VECTOR_PUSH(
            &report->owners,
            (struct owner_entry){.key = overhead.what, .what = overhead.what, .bytes = overhead.bytes});
    }
    struct owner_entry rest = {OWNER_UNEXPLAINED, "unexplained", "unexplained allocations",
                               .bytes = heap->allocated_bytes - heap->explained_bytes};
    return (ok && VECTOR_PUSH(&report->owners, rest)) || FAIL_MEMORY(error);
}
