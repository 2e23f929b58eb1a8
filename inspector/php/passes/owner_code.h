/* The steps by which owner_code.c gives compiled code to its owners. */
#pragma once

#include "inspector/php/passes/attribution.h"

enum { PATH_LIMIT = 4096 };

/* ---- code_parts.c ----
 * Gives the memory of one class or function to the current owner. */

/* A record in the compiler's arena. The arena keeps no sizes, so a record's owner is given all up to the next
 * record. That includes what the compiler made for it and no longer points to. */
struct arena_record {
    address_t address;
    uint32_t owner;
};

struct code_parts {
    struct attribution *attribution;
    VECTOR(struct arena_record) records;
    VECTOR(address_t) nested; /* functions that wait for their turn */
    VECTOR(address_t) blocks; /* of the arena */
    struct index_map block_index;
    uint32_t arena_owner;
};

/* Gives the arena to an owner of its own, from which code_parts_finish moves each record's share. */
void code_parts_init(struct code_parts *parts, struct attribution *attribution);
void code_parts_finish(struct code_parts *parts);

void give_class(struct code_parts *parts, address_t class);
void give_function(struct code_parts *parts, address_t function);
void give_arena_record(struct code_parts *parts, address_t record);

/* How many bytes of one of the arena's blocks are in use, counted from its start. */
uint64_t arena_block_used(struct php_heap *php, address_t block);

/* ---- arena_closures.c ----
 * Since 8.1 a closure's code is freed with the file that declares it, but its record stays in the arena,
 * where nothing points to it. So each inclusion of such a file leaks. */

struct arena_closure {
    address_t record;
    struct string path; /* empty if it is no longer known */
};

typedef VECTOR(struct arena_closure) closure_list;

/* Lists the records of all closures, freed or not. */
void arena_list_closures(const struct code_parts *parts, closure_list *closures);

/* ---- code_census.c ----
 * What scripts have declared, and in which files. */

enum declaration_kind {
    DECLARED_CLASS,
    DECLARED_FUNCTION,
    DECLARED_CLOSURE,
    /* The rest are not counted. */
    COUNTED_KINDS,
    RUNNING_CODE = COUNTED_KINDS, /* of a frame, or of a closure object */
};

struct declaration {
    address_t record;
    address_t key; /* its name in the engine's table, or null */
    uint32_t file;
    enum declaration_kind kind;
    bool may_be_freed; /* only the record itself can be trusted */
};

/* The declaration that was compiled most often. */
struct repeat {
    uint32_t times, line;
    enum declaration_kind kind;
};

struct code_tally {
    uint64_t counts[COUNTED_KINDS];
    uint32_t files, generated_files;
    struct repeat repeat;
};

struct code_file {
    const char *path;   /* null for code whose file is no longer known */
    const char *folder; /* less the subfolders that a cache names by a hash */
    const char *eval;   /* "src/Rule.php:12", if the code was given to an eval() there */
    struct code_tally tally;
    uint32_t first; /* the first file of its group, whose `tally` is then that of the group */
    uint32_t owner;
};

struct code_census {
    struct attribution *attribution;
    struct php_heap *php;
    struct code_parts parts;
    VECTOR(struct declaration) declarations;
    VECTOR(struct code_file) files;
    struct index_map file_by_path; /* by the hash of the path */
    struct index_map times;        /* by the hash of a declaration's file, line and name */
};

void census_list(struct code_census *census);
const char *base_name(const char *path);
