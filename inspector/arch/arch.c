#include "inspector/arch/arch.h"

static const struct arch *const supported[] = {
    &x86_64_arch,
    NULL,
};

const struct arch *arch_for_machine(uint16_t elf_machine)
{
    const struct arch *const *arch = supported;
    while (*arch && (*arch)->elf_machine != elf_machine)
        arch++;
    return *arch;
}
