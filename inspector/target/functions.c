/* Reads a module's symbol tables, for the names of code addresses and for what it does not export. */
#include "inspector/target/modules.h"
#include "inspector/target/procfs.h"

#include <elfutils/libdwelf.h>
#include <gelf.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

struct function {
    uint64_t start, size; /* as linked, without the module's bias */
    uint32_t name;        /* an offset into the string table */
    uint8_t binding;
};

struct function_table {
    VECTOR(struct function) functions;
    Elf *elf; /* null if the names come from the image's dynamic symbol table */
    Elf_Data *symbols;
    size_t string_section;
    int file;
};

static void add_function(struct function_table *table, const Elf64_Sym *symbol)
{
    if (ELF64_ST_TYPE(symbol->st_info) == STT_FUNC && symbol->st_shndx != SHN_UNDEF && symbol->st_size) {
        struct function function = {symbol->st_value, symbol->st_size, symbol->st_name,
                                    ELF64_ST_BIND(symbol->st_info)};
        (void)VECTOR_PUSH(&table->functions, function); /* on failure, the function just has no name */
    }
}

static bool add_symbol_section(struct function_table *table, Elf *elf)
{
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
        GElf_Shdr header;
        Elf_Data *data;
        if (!gelf_getshdr(section, &header) || header.sh_type != SHT_SYMTAB ||
            !(data = elf_getdata(section, NULL)))
            continue;
        GElf_Sym symbol;
        for (int i = 0; i < INT_MAX && gelf_getsym(data, i, &symbol); i++)
            add_function(table, &symbol);
        table->symbols = data;
        table->string_section = header.sh_link;
        return true;
    }
    return false;
}

/* Keeps the file if it has symbols. Otherwise closes it, and names its debug file in `debug_path`. */
static bool read_file(struct function_table *table, int file, struct text *debug_path)
{
    if (file < 0)
        return false;
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(file, ELF_C_READ, NULL);
    if (elf && add_symbol_section(table, elf)) {
        table->elf = elf;
        table->file = file;
        return true;
    }
    const void *build_id = NULL;
    ssize_t length = elf && debug_path ? dwelf_elf_gnu_build_id(elf, &build_id) : 0;
    for (ssize_t i = 0; i < length; i++) {
        text_format(debug_path, "%s%02x%s",
                    i == 0   ? "/usr/lib/debug/.build-id/"
                    : i == 1 ? "/"
                             : "",
                    ((const uint8_t *)build_id)[i], i == length - 1 ? ".debug" : "");
    }
    elf_end(elf);
    close(file);
    return false;
}

static bool read_files(struct image *image, const struct module *module, struct function_table *table)
{
    int file = image->source.open_file ? image->source.open_file(image->source.context, module->first) : -1;
    if (file >= 0 && !module_matches_file(image, module, file)) {
        close(file);
        return false;
    }
    struct text debug_path = {0};
    bool found = read_file(table, file, &debug_path) ||
                 read_file(table, open_regular_file(text_string(&debug_path)), NULL);
    text_deinit(&debug_path);
    return found;
}

static void read_exports(struct image *image, const struct module *module, struct function_table *table)
{
    uint32_t count = module_symbol_count(image, module);
    Elf64_Sym symbol;
    for (uint32_t i = 0; i < count && image_read(image, address_add(module->symbols, i * sizeof symbol),
                                                 &symbol, sizeof symbol);
         i++)
        add_function(table, &symbol);
}

/* Among aliases the last is used, so a local name such as __GI_read sorts first. */
static int by_start(const void *left, const void *right)
{
    const struct function *a = left, *b = right;
    if (a->start != b->start)
        return COMPARE(a->start, b->start);
    return a->binding != b->binding ? COMPARE(a->binding, b->binding) : COMPARE(a->name, b->name);
}

static struct function_table *table_of(struct image *image, struct module *module)
{
    if (!module->functions && (module->functions = calloc(1, sizeof *module->functions))) {
        if (!read_files(image, module, module->functions))
            read_exports(image, module, module->functions);
        VECTOR_SORT(&module->functions->functions, by_start);
    }
    return module->functions;
}

const char *module_function_at(struct image *image, struct module *module, address_t address)
{
    const struct function_table *table = table_of(image, module);
    if (!table)
        return NULL;
    uint64_t linked = address.raw - module->bias;
    size_t low = 0, high = table->functions.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (table->functions.items[middle].start <= linked)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == 0)
        return NULL;
    const struct function *function = &table->functions.items[low - 1];
    if (linked - function->start >= function->size)
        return NULL;
    const char *name = table->elf
                           ? elf_strptr(table->elf, table->string_section, function->name)
                           : image_string(image, address_add(module->strings, function->name), NAME_LIMIT);
    /* Without its @version. */
    return name ? names_intern_bytes(&image->names, name, strcspn(name, "@")) : NULL;
}

/* Moves to the next function or variable that the module's file defines, and returns its name; or null. */
static const char *next_file_symbol(const struct function_table *table, int *index, GElf_Sym *entry)
{
    while (table && table->elf && *index < INT_MAX && gelf_getsym(table->symbols, (*index)++, entry)) {
        unsigned type = ELF64_ST_TYPE(entry->st_info);
        const char *name = (type == STT_FUNC || type == STT_OBJECT) && entry->st_shndx != SHN_UNDEF
                               ? elf_strptr(table->elf, table->string_section, entry->st_name)
                               : NULL;
        if (name)
            return name;
    }
    return NULL;
}

static struct file_symbol symbol_of(struct image *image, const struct module *module, const char *name,
                                    const GElf_Sym *entry)
{
    return (struct file_symbol){names_intern(&image->names, name), address_of(module->bias + entry->st_value),
                                entry->st_size};
}

bool module_file_symbol(struct image *image, struct module *module, const char *name,
                        struct file_symbol *symbol)
{
    const struct function_table *table = table_of(image, module);
    GElf_Sym entry;
    int index = 0;
    for (const char *found; (found = next_file_symbol(table, &index, &entry));) {
        if (strcmp(found, name) == 0) {
            *symbol = symbol_of(image, module, name, &entry);
            return true;
        }
    }
    return false;
}

bool image_keep_file_symbols(struct image *image)
{
    for (size_t i = 0; i < image->modules.count; i++) {
        struct module *module = &image->modules.items[i];
        const struct function_table *table = module->has_searched_file ? table_of(image, module) : NULL;
        GElf_Sym entry;
        int index = 0;
        for (const char *name; (name = next_file_symbol(table, &index, &entry));) {
            if (ELF64_ST_BIND(entry.st_info) != STB_LOCAL &&
                !VECTOR_PUSH(&image->file_symbols, symbol_of(image, module, name, &entry)))
                return false;
        }
        module->has_searched_file = false;
    }
    return true;
}

void function_table_destroy(struct function_table *table)
{
    if (!table)
        return;
    if (table->elf) {
        elf_end(table->elf);
        close(table->file);
    }
    VECTOR_FREE(&table->functions);
    free(table);
}
