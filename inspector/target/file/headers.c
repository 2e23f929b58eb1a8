/* Distinguishes a core file from other files that a user may give us, and reads its table of segments. */
#include "inspector/target/file/core.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define SIGNATURE(bytes) bytes, sizeof(bytes) - 1

static const struct unsupported_format {
    const char *signature;
    size_t length;
    const char *explanation;
} unsupported_formats[] = {
    {SIGNATURE("\x1f\x8b"), "is compressed with gzip; unpack it with gunzip first"},
    {SIGNATURE("\3757zXZ"), "is compressed with xz; unpack it with unxz first"},
    {SIGNATURE("\x04\x22\x4d\x18"), "is compressed with lz4; unpack it with unlz4 first"},
    {SIGNATURE("BZh"), "is compressed with bzip2; unpack it with bunzip2 first"},
    {SIGNATURE("PK\3\4"), "is a zip archive; unpack it with unzip first"},
    {SIGNATURE("ProblemType:"),
     "is an apport crash report; unpack it with apport-unpack, and give its CoreDump"},
    {SIGNATURE("\xcf\xfa\xed\xfe"),
     "is from macOS; unknot reads only processes of Linux on " SUPPORTED_PROCESSORS},
    {SIGNATURE("MDMP"), "is a minidump, which lacks the heap; take a core file with gcore instead"},
    {SIGNATURE("{\"snapshot\""),
     "is a .heapsnapshot export, which is for Chrome DevTools; save a capture with "
     "`unknot snapshot` instead"},
    {SIGNATURE("#!"), "is a script; to inspect it as it ends, start it with `unknot run --`"},
    {SIGNATURE("<?php"), "is a script; to inspect it as it ends, start it with `unknot run -- php`"},
};

bool fail_damaged(const struct core *core, const char *what, struct error *error)
{
    return FAIL(error, "%s is damaged: %s; copy or capture it again", core->path, what);
}

static bool check_within(const struct core *core, uint64_t offset, uint64_t size, struct error *error)
{
    if (offset + size < offset || offset + size > INT64_MAX)
        return fail_damaged(core, "a part of it has an impossible size", error);
    return offset + size <= core->size ||
           FAIL(error,
                "%s is truncated: it has %" PRIu64 " bytes of at least %" PRIu64
                "; copy it again, or check the free space and `ulimit -c` where it was written",
                core->path, core->size, offset + size);
}

static bool read_part(const struct core *core, uint64_t offset, void *into, uint64_t size,
                      struct error *error)
{
    return check_within(core, offset, size, error) &&
           (read_at(core->file, offset, into, size) ||
            FAIL(error, "cannot read %s: %s; copy it again", core->path, strerror(errno)));
}

static bool check_signature(const struct core *core, struct error *error)
{
    char start[16] = {0};
    if (core->size == 0)
        return FAIL(error, "%s is empty; check the free space and `ulimit -c` where it was written",
                    core->path);
    if (!read_part(core, 0, start, core->size < sizeof start ? core->size : sizeof start, error))
        return false;
    for (size_t i = 0; i < sizeof unsupported_formats / sizeof *unsupported_formats; i++) {
        if (memcmp(start, unsupported_formats[i].signature, unsupported_formats[i].length) == 0)
            return FAIL(error, "%s %s", core->path, unsupported_formats[i].explanation);
    }
    return memcmp(start, ELFMAG, core->size < SELFMAG ? core->size : SELFMAG) == 0 ||
           FAIL(error, "%s is neither a snapshot nor a core file; make one with `unknot snapshot` or gcore",
                core->path);
}

static bool check_header(struct core *core, const Elf64_Ehdr *header, struct error *error)
{
    bool little = header->e_ident[EI_DATA] == ELFDATA2LSB;
    if (little && header->e_type != ET_CORE)
        return FAIL(
            error,
            "%s is a program or a library, not a capture of one; give a process id, a snapshot or a core "
            "file, or start it with `unknot run --`",
            core->path);
    if (!little || header->e_ident[EI_CLASS] != ELFCLASS64 ||
        !(core->arch = arch_for_machine(header->e_machine)))
        return FAIL(
            error, "%s is from %s; unknot reads only processes of Linux on " SUPPORTED_PROCESSORS, core->path,
            header->e_ident[EI_CLASS] == ELFCLASS32 ? "a 32-bit process" : "another kind of processor");
    if (header->e_ident[EI_OSABI] != ELFOSABI_NONE && header->e_ident[EI_OSABI] != ELFOSABI_LINUX)
        return FAIL(error,
                    "%s is from another operating system; unknot reads only processes of Linux "
                    "on " SUPPORTED_PROCESSORS,
                    core->path);
    return header->e_phentsize == sizeof(Elf64_Phdr) ||
           fail_damaged(core, "its table of segments has the wrong form", error);
}

/* A count too large for the header is kept in the first section. */
static bool count_segments(const struct core *core, const Elf64_Ehdr *header, size_t *count,
                           struct error *error)
{
    Elf64_Shdr first = {.sh_info = header->e_phnum};
    if (header->e_phnum == PN_XNUM && !read_part(core, header->e_shoff, &first, sizeof first, error))
        return false;
    *count = first.sh_info;
    if (*count > CORE_SEGMENT_LIMIT)
        return FAIL(error, "%s has %zu segments, and unknot reads at most %d; it is probably damaged",
                    core->path, *count, CORE_SEGMENT_LIMIT);
    return check_within(core, header->e_phoff, *count * sizeof(Elf64_Phdr), error);
}

/* The furthest end is checked first, so that the message for a truncated file gives its whole size. */
static bool check_contents(const struct core *core, struct error *error)
{
    uint64_t end = 0, total = 0;
    for (size_t i = 0; i < core->segments.count; i++) {
        const Elf64_Phdr *segment = &core->segments.items[i];
        if (segment->p_offset > INT64_MAX || segment->p_filesz > INT64_MAX - total)
            return fail_damaged(core, "a part of it has an impossible size", error);
        total += segment->p_filesz;
        if (segment->p_filesz && segment->p_offset + segment->p_filesz > end)
            end = segment->p_offset + segment->p_filesz;
    }
    return check_within(core, 0, end, error) &&
           (total <= core->size || fail_damaged(core, "its segments share their bytes", error));
}

static bool add_notes(struct core *core, const Elf64_Phdr *segment, struct error *error)
{
    size_t before = core->notes.count;
    if (segment->p_filesz > CORE_NOTES_LIMIT - before)
        return FAIL(error, "%s has more than the %d MiB of notes that unknot reads; it is probably damaged",
                    core->path, CORE_NOTES_LIMIT >> 20);
    if (!VECTOR_RESERVE(&core->notes, before + segment->p_filesz + 1))
        return FAIL_MEMORY(error);
    core->notes.count += segment->p_filesz;
    return read_part(core, segment->p_offset, core->notes.items + before, segment->p_filesz, error);
}

static int by_address(const void *left, const void *right)
{
    return COMPARE(((const Elf64_Phdr *)left)->p_vaddr, ((const Elf64_Phdr *)right)->p_vaddr);
}

static bool collect_segments(struct core *core, struct error *error)
{
    size_t loaded = 0;
    for (size_t i = 0; i < core->segments.count; i++) {
        Elf64_Phdr segment = core->segments.items[i];
        if (segment.p_type == PT_NOTE && segment.p_filesz && !add_notes(core, &segment, error))
            return false;
        if (segment.p_type == PT_LOAD && segment.p_memsz)
            core->segments.items[loaded++] = segment;
    }
    core->segments.count = loaded;
    VECTOR_SORT(&core->segments, by_address);
    return true;
}

bool core_check_pages(const struct core *core, struct error *error)
{
    uint64_t end = 0, page_size = core->page_size;
    if (page_size < SMALLEST_PAGE || page_size > LARGEST_PAGE || page_size & (page_size - 1))
        return fail_damaged(core, "its page size is impossible", error);
    for (size_t i = 0; i < core->segments.count; i++) {
        const Elf64_Phdr *segment = &core->segments.items[i];
        if ((segment->p_vaddr | segment->p_memsz | segment->p_filesz) % page_size ||
            segment->p_filesz > segment->p_memsz || segment->p_vaddr < end ||
            (end = segment->p_vaddr + segment->p_memsz) < segment->p_vaddr)
            return fail_damaged(core, "its segments are not whole pages, or they overlap", error);
    }
    return true;
}

bool core_read_headers(struct core *core, struct error *error)
{
    Elf64_Ehdr header;
    size_t count;
    if (!check_signature(core, error) || !read_part(core, 0, &header, sizeof header, error) ||
        !check_header(core, &header, error) || !count_segments(core, &header, &count, error))
        return false;
    if (!VECTOR_RESERVE(&core->segments, count + 1))
        return FAIL_MEMORY(error);
    core->segments.count = count;
    return read_part(core, header.e_phoff, core->segments.items, count * sizeof(Elf64_Phdr), error) &&
           check_contents(core, error) && collect_segments(core, error);
}

const Elf64_Phdr *core_segment_at(const struct core *core, address_t start)
{
    Elf64_Phdr key = {.p_vaddr = start.raw};
    return bsearch(&key, core->segments.items, core->segments.count, sizeof key, by_address);
}
