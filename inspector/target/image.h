/* What a reader sees of a target: its memory, mappings, threads, symbols and native stacks. It is the same
 * for a process, a core file and a snapshot. Every byte in it is untrusted. Whatever these functions return
 * belongs to the image, and is valid until the image is destroyed. An image is not thread-safe. */
#pragma once

#include "inspector/arch/arch.h"
#include "inspector/base/error.h"

struct image;

void image_destroy(struct image *image);

const struct arch *image_arch(const struct image *image);
uint64_t image_page_size(const struct image *image);

/* The process id, as the machine that took the capture saw it. */
int32_t image_pid(const struct image *image);
/* The path of the program, as the target knows it; empty if unknown. */
const char *image_program(const struct image *image);
/* For a running process, writes up to `limit` ids of its children and returns how many it wrote. */
size_t image_children(const struct image *image, int32_t *children, size_t limit);

/* Warnings about what the image is known to lack, such as a library that a core file needs. */
size_t image_warning_count(const struct image *image);
const char *image_warning(const struct image *image, size_t index);
/* For a reader that has failed. If a read failed for want of memory, or because coredump_filter left the page
 * out of a core file, that cause replaces the error. */
void image_explain_failure(const struct image *image, struct error *error);

/* ---- Memory ---- */

/* Our copy of `size` bytes, or null unless all of them are readable. It is aligned as `address` is.
 * A call costs a few nanoseconds; take one view of a whole chunk or table where that matters. */
const void *image_view(struct image *image, address_t address, uint64_t size);
bool image_read(struct image *image, address_t address, void *into, uint64_t size);
bool image_read_u32(struct image *image, address_t address, uint32_t *value);
bool image_read_u64(struct image *image, address_t address, uint64_t *value);
bool image_read_address(struct image *image, address_t address, address_t *value);
/* A C string of at most `limit` bytes before its NUL, or null. */
const char *image_string(struct image *image, address_t address, size_t limit);

/* Promises that no snapshot will be made of the image. */
void image_allow_discarding(struct image *image);
/* For a table that the reader has turned into something else, and that nothing will read again. If that
 * promise was made, its memory is given back, and reads as zeros. */
void image_discard(struct image *image, address_t address, uint64_t size);

/* Whether the copy is kept on disk. Each page that is viewed is then loaded, so view little. */
bool image_is_spooled(const struct image *image);

/* Set this while reading what a report can do without. Such a read fails rather than make a page resident in
 * the process, and gives no warning that a core file lacks the page. */
void image_set_optional_reads(struct image *image, bool optional);

struct mapping {
    address_t start;
    uint64_t size;
    uint64_t file_offset;
    const char *path; /* empty, a name such as "[stack]", or a file's path less " (deleted)" */
    bool readable, writable, executable, shared;
    uint64_t device, inode; /* of the mapped file, in a running process; otherwise 0 */
};

/* Private memory with no file behind it, whose untouched pages are zeros. */
bool mapping_is_anonymous(const struct mapping *mapping);

/* In order of address. */
size_t image_mapping_count(const struct image *image);
const struct mapping *image_mapping(const struct image *image, size_t index);
const struct mapping *image_mapping_at(const struct image *image, address_t address);

/* ---- Symbols ---- */

/* Finds an exported symbol in the program, then in its libraries. It reads the loaded tables, so it
 * needs no file. `size` may be null. */
bool image_symbol(struct image *image, const char *name, address_t *address, uint64_t *size);

/* Has image_symbol also search the file of the module at this address, for symbols that it does not export. A
 * snapshot keeps those that were found. */
void image_use_symbol_table(struct image *image, address_t address);

/* Where a program or a library is loaded. All zeros if there is none. */
struct module_data {
    address_t start; /* of its variables */
    uint64_t size;
    address_t code;
    uint64_t code_size;
};

/* Of the module at this address. A snapshot keeps all of that module. */
struct module_data image_module_data(struct image *image, address_t address);
/* Of the program, and then of each module that is in no file, as a program that has unpacked itself is. False
 * after the last. */
bool image_program_data(struct image *image, size_t index, struct module_data *data);

/* Starts a scan of the code at the start of a function, for the variables that it uses. That is how a
 * runtime's private variables are found. The scan is empty if the function is missing, or cannot be read. */
struct code_scan image_scan_function(struct image *image, const char *name);
struct code_scan image_scan_code(struct image *image, address_t function);

/* ---- Threads ---- */

struct thread {
    int32_t id;
    int32_t own_id; /* its gettid(), which differs from `id` in another pid namespace */
    struct cpu_state cpu;
    char name[16];
};

size_t image_thread_count(const struct image *image);
const struct thread *image_thread(const struct image *image, size_t index);

struct native_frame {
    address_t pc;
    address_t sp;         /* the frame's lowest address */
    const char *function; /* the symbol that covers `pc`, or else "module+0xoffset" */
    const char *module;   /* a file name without its folder */
    /* The address at which each of the frame's callee-saved registers was saved; 0 if the value is still in
     * the register. */
    address_t saved_at[CALLEE_SAVED_LIMIT];
};

struct native_stack {
    struct native_frame *frames; /* innermost first */
    size_t count;
    bool complete; /* false if unwinding stopped short of the outermost frame */
};

/* Unwinds on first use, which takes a millisecond or more. Never null, but may be empty. */
const struct native_stack *image_stack(struct image *image, size_t thread_index);

/* The frame that owns the value in a stack word or a register. A callee-saved register belongs to the caller
 * that set it, whether a callee has spilled it or left it alone. Null if that frame was not unwound. */
const struct native_frame *stack_owner_of_word(const struct native_stack *stack, address_t word);
const struct native_frame *stack_owner_of_register(const struct arch *arch, const struct native_stack *stack,
                                                   unsigned which);
