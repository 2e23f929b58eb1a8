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

enum declaration_kind {
    DECLARED_CLASS,
    DECLARED_FUNCTION,
    DECLARED_CLOSURE,
    /* The rest are not counted. */
    COUNTED_KINDS,
    RUNNING_CODE = COUNTED_KINDS, /* of a frame, or of a closure object */
};

/* ---- arena_records.c ----
 * The arena frees nothing, so it keeps records that nothing points to: since 8.1, of the closures and the
 * conditional functions of a file that has ended; and with opcache, of what was copied to or from its cache.
 */

struct unlisted_record {
    address_t address;
    enum declaration_kind kind;
    uint32_t line;
    struct string path; /* empty if it is no longer known */
};

typedef VECTOR(struct unlisted_record) unlisted_records;

/* Lists the classes, functions and closures in the arena, freed or not, whose addresses are not in `listed`.
 */
void arena_find_unlisted(const struct code_parts *parts, const struct index_map *listed,
                         unlisted_records *records);

/* ---- code_census.c ----
 * What scripts have declared, and in which files. */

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
    const char *path;    /* null for code whose file is no longer known */
    const char *pattern; /* its folder, with * for each name that may be generated */
    const char *eval;    /* "src/Rule.php:12", if the code was given to an eval() there */
    bool is_lambda;      /* it was given to create_function(), and not to eval() */
    struct code_tally tally;
    uint64_t bytes; /* outside the arena */
    uint32_t first; /* the first file of its group, whose `tally` is then that of the group */
    uint32_t owner;

    /* These are set in the first file of a group. */
    size_t shared_length; /* of the folders that all its paths begin with */
    uint32_t largest;     /* the index of the file with the most bytes */
};

struct code_census {
    struct attribution *attribution;
    struct php_heap *php;
    struct code_parts parts;
    VECTOR(struct declaration) declarations;
    VECTOR(struct code_file) files;
    struct index_map file_by_path; /* by the hash of the path */
    struct index_map listed;       /* the records in the tables of classes and of functions */
    struct index_map times;        /* by the hash of a declaration's file, line and name */
};

void census_list(struct code_census *census);
const char *base_name(const char *path);
