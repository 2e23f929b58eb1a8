#include "inspector/arch/arch.h"

static const struct arch *const supported[] = {
    &x86_64_arch,
    &aarch64_arch,
    NULL,
};

const struct arch *arch_for_machine(uint16_t elf_machine)
{
    const struct arch *const *arch = supported;
    while (*arch && (*arch)->elf_machine != elf_machine)
        arch++;
    return *arch;
}

static bool is_among(int64_t number, const uint16_t *numbers, size_t size)
{
    for (size_t i = 0; i < size / sizeof *numbers; i++) {
        if (numbers[i] == number)
            return true;
    }
    return false;
}

enum call_kind arch_call_kind(const struct arch *arch, int64_t system_call)
{
    if (is_among(system_call, arch->calls.for_memory, sizeof arch->calls.for_memory))
        return CALL_FOR_MEMORY;
    if (is_among(system_call, arch->calls.for_signals, sizeof arch->calls.for_signals))
        return CALL_FOR_SIGNALS;
    if (system_call == arch->calls.futex)
        return CALL_FOR_LOCKS;
    return system_call < 0 ? CALL_NONE : CALL_OTHER;
}
