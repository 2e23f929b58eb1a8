/* Writes an image as an ELF core: a header, the table of segments, the notes, and then the pages. */
#include "inspector/target/file/core.h"
#include "inspector/target/file/file.h"
#include "inspector/target/spool.h"

enum { PIECE = 2 << 20 };

/* Each segment is a run of stored pages, followed by a run of zero pages that are not stored. */
struct layout {
    VECTOR(Elf64_Phdr) segments; /* the notes come first */
    run_list loaded;
    const struct image *image;
    uint8_t *buffer; /* PIECE bytes */
};

static struct page_run piece_of(uint64_t start, uint64_t end)
{
    return (struct page_run){address_of(start), end - start < PIECE ? end - start : PIECE};
}

static bool add_pages(struct layout *layout, const struct mapping *mapping, uint64_t offset, uint64_t size,
                      bool stored)
{
    uint64_t start = mapping->start.raw + offset;
    Elf64_Phdr *last = &layout->segments.items[layout->segments.count - 1];
    if (!size)
        return true;
    if (offset && last->p_vaddr + last->p_memsz == start && (!stored || last->p_filesz == last->p_memsz)) {
        last->p_memsz += size;
        last->p_filesz += stored ? size : 0;
        return true;
    }
    Elf64_Phdr segment = {
        .p_type = PT_LOAD,
        .p_flags = PF_R | (mapping->writable ? PF_W : 0U) | (mapping->executable ? PF_X : 0U),
        .p_vaddr = start,
        .p_filesz = stored ? size : 0,
        .p_memsz = size,
        .p_align = layout->image->page_size,
    };
    return VECTOR_PUSH(&layout->segments, segment);
}

static bool add_held_run(struct layout *layout, const struct region *region, struct page_run run)
{
    for (uint64_t start = run.start.raw, end = start + run.size; start < end; start += PIECE) {
        struct page_run piece = piece_of(start, end);
        const uint8_t *bytes = region_held_bytes(layout->image, region, piece, layout->buffer);
        for (uint64_t at = 0; at < piece.size; at += region->page_size) {
            if (!add_pages(layout, &region->mapping, start + at - region->mapping.start.raw,
                           region->page_size, !page_is_zero(bytes + at, region->page_size)))
                return false;
        }
    }
    return true;
}

static bool add_region(struct layout *layout, const struct region *region)
{
    const struct mapping *mapping = &region->mapping;
    uint64_t done = 0;
    layout->loaded.count = 0;
    if (!region_list_held(layout->image, region, &layout->loaded))
        return false;
    for (size_t i = 0; i < layout->loaded.count; i++) {
        struct page_run run = layout->loaded.items[i];
        uint64_t from = run.start.raw - mapping->start.raw;
        if ((region_is_whole(region) && !add_pages(layout, mapping, done, from - done, false)) ||
            !add_held_run(layout, region, run))
            return false;
        done = from + run.size;
    }
    return !region_is_whole(region) || add_pages(layout, mapping, done, mapping->size - done, false);
}

static bool plan_segments(struct layout *layout, const struct image *image, size_t notes_size,
                          struct error *error)
{
    Elf64_Phdr notes = {.p_type = PT_NOTE, .p_filesz = notes_size, .p_align = 4};
    bool planned = VECTOR_PUSH(&layout->segments, notes);
    for (size_t i = 0; planned && i < image->region_count; i++)
        planned = !image->regions[i].local || add_region(layout, &image->regions[i]);
    if (!planned)
        return FAIL_MEMORY(error);
    return (layout->segments.count <= CORE_SEGMENT_LIMIT && notes_size <= CORE_NOTES_LIMIT &&
            image->region_count <= CORE_MAPPING_LIMIT && image->threads.count <= CORE_THREAD_LIMIT) ||
           FAIL(error,
                "process %d has more mappings, threads or scattered pages than a snapshot holds; inspect it "
                "live",
                image->pid);
}

/* Returns the size of the whole file. */
static uint64_t write_headers(struct layout *layout, const struct text *notes, FILE *stream)
{
    static const uint8_t padding[LARGEST_PAGE];
    size_t count = layout->segments.count;
    bool many = count >= PN_XNUM;
    Elf64_Shdr section = {.sh_size = 1, .sh_info = (uint32_t)count};
    Elf64_Ehdr header = {
        .e_ident = {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB, EV_CURRENT},
        .e_type = ET_CORE,
        .e_machine = layout->image->arch->elf_machine,
        .e_version = EV_CURRENT,
        .e_ehsize = sizeof header,
        .e_phoff = sizeof header + (many ? sizeof section : 0),
        .e_phentsize = sizeof(Elf64_Phdr),
        .e_phnum = many ? PN_XNUM : (uint16_t)count,
        .e_shoff = many ? sizeof header : 0,
        .e_shentsize = many ? sizeof section : 0,
        .e_shnum = many,
    };
    layout->segments.items[0].p_offset = header.e_phoff + count * sizeof(Elf64_Phdr);
    uint64_t end = layout->segments.items[0].p_offset + notes->length, gap = -end % layout->image->page_size;
    end += gap;
    for (size_t i = 1; i < count; i++) {
        layout->segments.items[i].p_offset = end;
        end += layout->segments.items[i].p_filesz;
    }
    fwrite(&header, sizeof header, 1, stream);
    fwrite(&section, sizeof section, many, stream);
    fwrite(layout->segments.items, sizeof(Elf64_Phdr), count, stream);
    fwrite(notes->data, 1, notes->length, stream);
    fwrite(padding, 1, gap, stream);
    return end;
}

/* The spool shrinks as the snapshot grows, so that the two need little more disk than one. */
static bool write_pages(const struct layout *layout, struct image *image, FILE *stream,
                        const struct progress *progress, uint64_t total, struct error *error)
{
    for (size_t i = 1; i < layout->segments.count; i++) {
        const Elf64_Phdr *segment = &layout->segments.items[i];
        const struct region *region = image_region_at(image, address_of(segment->p_vaddr));
        for (uint64_t at = 0; at < segment->p_filesz && !ferror(stream); at += PIECE) {
            struct page_run piece = piece_of(segment->p_vaddr + at, segment->p_vaddr + segment->p_filesz);
            if (!progress_report(progress, "saving", segment->p_offset + at, total, error))
                return false;
            fwrite(region_held_bytes(image, region, piece, layout->buffer), 1, piece.size, stream);
            if (image->spool)
                spool_release(image->spool, piece);
        }
    }
    return !image->spool || spool_check(image->spool, error);
}

bool snapshot_write(struct image *image, const struct capture_cost *cost, FILE *stream,
                    const struct progress *progress, uint64_t *size, struct error *error)
{
    struct text notes = {0};
    struct layout layout = {.image = image, .buffer = malloc(PIECE)};
    append_snapshot_notes(&notes, image, cost);
    bool written = notes.failed || !layout.buffer ? FAIL_MEMORY(error)
                                                  : plan_segments(&layout, image, notes.length, error);
    if (written) {
        *size = write_headers(&layout, &notes, stream);
        written = write_pages(&layout, image, stream, progress, *size, error);
    }
    VECTOR_FREE(&layout.segments);
    VECTOR_FREE(&layout.loaded);
    free(layout.buffer);
    text_deinit(&notes);
    return written;
}
