/* An ELF core file, as the code in this folder reads and writes it. A snapshot is a core file too. */
#pragma once

#include "inspector/target/file/extents.h"
#include "inspector/target/process.h"

#include <elf.h>

/* A file that exceeds these limits is refused. Whatever else we allocate is in proportion to its size. */
enum {
    CORE_SEGMENT_LIMIT = 1 << 22,
    CORE_MAPPING_LIMIT = 1 << 18,
    CORE_THREAD_LIMIT = 1 << 16,
    CORE_NOTES_LIMIT = 256 << 20,
};

struct core_thread {
    struct thread thread;
    VECTOR(struct native_frame) frames; /* only a snapshot stores frames */
    bool complete;
};

/* A parsed core file. Its strings point into `notes`, and have not been escaped. */
struct core {
    const char *path;
    int file;
    uint64_t size;
    VECTOR(Elf64_Phdr) segments; /* the PT_LOAD segments, sorted by address and disjoint */
    VECTOR(char) notes;

    const struct arch *arch;
    uint64_t page_size;
    bool is_snapshot;
    int32_t pid;
    char name[16];
    const char *program;
    struct capture_cost cost;
    address_t entry, vdso, stack; /* an address in the program, the vDSO and the stack; 0 if unknown */
    VECTOR(struct core_thread) threads;
    VECTOR(struct mapping) mappings; /* a core's notes list only the mappings of files */
    VECTOR(const char *) warnings;
    VECTOR(struct file_symbol) symbols;
    bool has_resident_set;
    struct resident_set resident; /* as the note has it, unchecked */
};

/* The steps of opening a core file, in order. A snapshot needs only the first three. */
bool core_read_headers(struct core *core, struct error *error);
bool core_read_notes(struct core *core, struct error *error);
bool core_check_pages(const struct core *core, struct error *error);
bool core_infer_mappings(struct core *core, struct error *error);
/* Finds what coredump_filter left out. Fails if the private memory is missing; otherwise sets `omission` on
 * each affected region of the image. */
bool core_note_omissions(const struct core *core, struct image *image, struct error *error);
/* A core leaves out what the process had not changed; this finds those pages in the files of the program and
 * its libraries. */
bool core_add_module_files(const struct core *core, const char *exe, struct image *image,
                           struct extents *extents, struct error *error);

/* The last step, once the memory is loaded: checks the saved resident set and moves it to the image, or else
 * estimates one. */
bool core_set_residency(struct core *core, struct image *image, struct error *error);

/* The segment that starts exactly at `start`, or null. */
const Elf64_Phdr *core_segment_at(const struct core *core, address_t start);

/* Whether the path is one that the kernel gives to memory which processes share. */
bool is_shared_memory(const char *path);

/* Always false. `what` finishes "FILE is damaged: ". */
bool fail_damaged(const struct core *core, const char *what, struct error *error);

/* Appends the notes of a snapshot: the standard notes, so that gdb opens the file too, and our own. This
 * unwinds every stack, which may load more pages into the image. */
void append_snapshot_notes(struct text *notes, struct image *image, const struct capture_cost *cost);
