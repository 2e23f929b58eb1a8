#include "inspector/target/modules.h"

#include <elf.h>
#include <string.h>
#include <unistd.h>

enum {
    HEADER_LIMIT = 256,
    DYNAMIC_LIMIT = 1024,
    CHAIN_LIMIT = 4096,
    SYMBOL_LIMIT = 1 << 22,
    MODULE_LIMIT = 8192,
    SCANNED_CODE_LIMIT = 256,
};

struct gnu_hash_header {
    uint32_t bucket_count, first_symbol, filter_words, filter_shift;
};

static void read_dynamic_section(struct image *image, struct module *module, address_t section)
{
    Elf64_Dyn entry;
    for (uint64_t i = 0; i < DYNAMIC_LIMIT &&
                         image_read(image, address_add(section, i * sizeof entry), &entry, sizeof entry) &&
                         entry.d_tag != DT_NULL;
         i++) {
        /* glibc relocates these entries in place; musl and the vDSO do not. */
        address_t table = address_of(entry.d_un.d_ptr + (entry.d_un.d_ptr < module->bias ? module->bias : 0));
        if (entry.d_tag == DT_SYMTAB)
            module->symbols = table;
        else if (entry.d_tag == DT_STRTAB)
            module->strings = table;
        else if (entry.d_tag == DT_GNU_HASH)
            module->gnu_hash = table;
        else if (entry.d_tag == DT_HASH)
            module->sysv_hash = table;
    }
}

static bool is_in_no_file(const struct mapping *mapping)
{
    return !*mapping->path || strncmp(mapping->path, "/memfd:", strlen("/memfd:")) == 0;
}

/* Segments come in order of address, and the latest ends at `module->end`. */
static void note_segment(struct module *module, const Elf64_Phdr *segment)
{
    struct module_data *data = &module->data;
    address_t start = address_of(module->bias + segment->p_vaddr);
    if (segment->p_flags & PF_W) {
        data->start = data->size ? data->start : start;
        data->size = module->end.raw - data->start.raw;
    } else if (segment->p_flags & PF_X && !data->code_size) {
        data->code = start;
        data->code_size = segment->p_memsz;
    }
}

static bool read_module(struct image *image, const struct mapping *first, struct module *module)
{
    Elf64_Ehdr header;
    if (!image_read(image, first->start, &header, sizeof header) ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS64 ||
        header.e_phnum > HEADER_LIMIT)
        return false;

    const char *path = is_in_no_file(first) ? image->program : first->path, *slash = strrchr(path, '/');
    *module = (struct module){.first = first, .name = slash ? slash + 1 : path};
    Elf64_Addr dynamic = 0, eh_frame_hdr = 0;
    for (uint64_t i = 0; i < header.e_phnum; i++) {
        Elf64_Phdr segment;
        if (!image_read(image, address_add(first->start, header.e_phoff + i * sizeof segment), &segment,
                        sizeof segment))
            return false;
        if (segment.p_type == PT_LOAD) {
            if (!module->end.raw)
                module->bias = first->start.raw - (segment.p_vaddr - segment.p_offset);
            module->end = address_of(module->bias + segment.p_vaddr + segment.p_memsz);
            note_segment(module, &segment);
        } else if (segment.p_type == PT_DYNAMIC) {
            dynamic = segment.p_vaddr;
        } else if (segment.p_type == PT_GNU_EH_FRAME) {
            eh_frame_hdr = segment.p_vaddr;
        }
    }
    if (eh_frame_hdr)
        module->eh_frame_hdr = address_of(module->bias + eh_frame_hdr);
    if (dynamic)
        read_dynamic_section(image, module, address_of(module->bias + dynamic));
    return module->end.raw > first->start.raw;
}

/* A packer such as UPX puts the program in anonymous memory, and its code perhaps in a shared memfd. */
static bool may_start_unpacked_module(const struct image *image, size_t index)
{
    const struct mapping *mapping = image_mapping(image, index);
    const struct mapping *next = index + 1 < image->region_count ? image_mapping(image, index + 1) : NULL;
    return is_in_no_file(mapping) && mapping->readable && !mapping->writable &&
           (mapping->executable || (next && next->executable && is_in_no_file(next) &&
                                    next->start.raw == mapping->start.raw + mapping->size));
}

/* A data file has a single mapping. A loaded module has several, or a single executable one. */
static bool may_start_module(const struct image *image, size_t index)
{
    enum { MAX_PART_DISTANCE = 3 }; /* code that was moved to huge pages leaves anonymous mappings between */
    const struct mapping *mapping = image_mapping(image, index);
    if (may_start_unpacked_module(image, index))
        return true;
    if (mapping->file_offset || mapping->shared || !mapping->readable ||
        (mapping->path[0] != '/' && strcmp(mapping->path, "[vdso]") != 0))
        return false;
    for (size_t next = index + 1; next < image->region_count && next <= index + MAX_PART_DISTANCE; next++) {
        if (image_mapping(image, next)->path == mapping->path)
            return true;
    }
    return mapping->executable;
}

/* The program comes first, as it does when the dynamic linker looks a symbol up. */
static void find_modules(struct image *image)
{
    if (image->modules_found)
        return;
    image->modules_found = true;
    for (size_t i = 0; i < image->region_count && image->modules.count < MODULE_LIMIT; i++) {
        struct module module;
        if (!may_start_module(image, i) || !read_module(image, image_mapping(image, i), &module) ||
            !VECTOR_PUSH(&image->modules, module))
            continue;
        if (module.first->path == image->program && image->modules.items[0].first->path != image->program) {
            image->modules.items[image->modules.count - 1] = image->modules.items[0];
            image->modules.items[0] = module;
        }
    }
}

struct module *image_module_at(struct image *image, address_t address)
{
    find_modules(image);
    for (size_t i = 0; i < image->modules.count; i++) {
        struct module *module = &image->modules.items[i];
        if (address.raw >= module->first->start.raw && address.raw < module->end.raw)
            return module;
    }
    return NULL;
}

struct module_data image_module_data(struct image *image, address_t address)
{
    struct module *module = image_module_at(image, address);
    if (!module)
        return (struct module_data){0};
    module->had_symbol_lookup = true;
    return module->data;
}

bool image_program_data(struct image *image, size_t index, struct module_data *data)
{
    find_modules(image);
    for (size_t i = 0; i < image->modules.count; i++) {
        const struct module *module = &image->modules.items[i];
        if ((module->first->path == image->program || is_in_no_file(module->first)) && !index--) {
            *data = module->data;
            return true;
        }
    }
    return false;
}

void image_use_symbol_table(struct image *image, address_t address)
{
    struct module *module = image_module_at(image, address);
    if (module)
        module->has_searched_file = true;
}

static bool read_gnu_hash(struct image *image, const struct module *module, struct gnu_hash_header *header,
                          address_t *buckets)
{
    if (!module->gnu_hash.raw || !image_read(image, module->gnu_hash, header, sizeof *header))
        return false;
    *buckets = address_add(module->gnu_hash, sizeof *header + header->filter_words * sizeof(uint64_t));
    return header->bucket_count > 0 && header->bucket_count <= SYMBOL_LIMIT;
}

/* The index after the last symbol of the chain that starts at `first`. */
static uint32_t end_of_chain(struct image *image, const struct gnu_hash_header *header, address_t buckets,
                             uint32_t first)
{
    if (first < header->first_symbol || first == 0 || first > SYMBOL_LIMIT)
        return first;
    address_t chain = address_add(buckets, ((uint64_t)header->bucket_count + first - header->first_symbol) *
                                               sizeof(uint32_t));
    for (uint32_t i = 0, hash;
         i < CHAIN_LIMIT && image_read_u32(image, address_add(chain, i * sizeof hash), &hash); i++) {
        if (hash & 1)
            return first + i + 1;
    }
    return first;
}

uint32_t module_symbol_count(struct image *image, const struct module *module)
{
    struct gnu_hash_header header;
    address_t buckets;
    uint32_t count = 0;
    if (read_gnu_hash(image, module, &header, &buckets)) {
        uint32_t last = 0;
        for (uint32_t i = 0, first;
             i < header.bucket_count && image_read_u32(image, address_add(buckets, i * sizeof first), &first);
             i++)
            last = first > last ? first : last;
        count = end_of_chain(image, &header, buckets, last);
    } else if (module->sysv_hash.raw) {
        image_read_u32(image, address_add(module->sysv_hash, sizeof(uint32_t)), &count);
    }
    return count <= SYMBOL_LIMIT ? count : 0;
}

/* The range of the symbol table in which `name` would be. */
static void find_symbol_range(struct image *image, const struct module *module, const char *name,
                              uint32_t *first, uint32_t *end)
{
    struct gnu_hash_header header;
    address_t buckets;
    *first = 0;
    if (!read_gnu_hash(image, module, &header, &buckets)) {
        *end = module_symbol_count(image, module);
        return;
    }
    uint32_t hash = 5381; /* the hash function of DT_GNU_HASH */
    for (const char *c = name; *c; c++)
        hash = hash * 33 + (uint8_t)*c;
    image_read_u32(image, address_add(buckets, hash % header.bucket_count * sizeof *first), first);
    *end = end_of_chain(image, &header, buckets, *first);
}

static const struct file_symbol *find_file_symbol(struct image *image, const char *name)
{
    for (size_t i = 0; i < image->file_symbols.count; i++) {
        if (strcmp(image->file_symbols.items[i].name, name) == 0)
            return &image->file_symbols.items[i];
    }
    for (size_t i = 0; i < image->modules.count; i++) {
        struct file_symbol symbol;
        if (image->modules.items[i].has_searched_file &&
            module_file_symbol(image, &image->modules.items[i], name, &symbol) &&
            VECTOR_PUSH(&image->file_symbols, symbol))
            return &image->file_symbols.items[image->file_symbols.count - 1];
    }
    return NULL;
}

bool image_symbol(struct image *image, const char *name, address_t *address, uint64_t *size)
{
    find_modules(image);
    for (size_t i = 0; i < image->modules.count; i++) {
        struct module *module = &image->modules.items[i];
        uint32_t index, end;
        Elf64_Sym symbol;
        for (find_symbol_range(image, module, name, &index, &end);
             index < end &&
             image_read(image, address_add(module->symbols, index * sizeof symbol), &symbol, sizeof symbol);
             index++) {
            const char *found =
                image_string(image, address_add(module->strings, symbol.st_name), strlen(name));
            if (!found || symbol.st_shndx == SHN_UNDEF || strcmp(found, name) != 0)
                continue;
            module->had_symbol_lookup = true;
            *address = address_of(module->bias + symbol.st_value);
            if (size)
                *size = symbol.st_size;
            return true;
        }
    }
    const struct file_symbol *symbol = find_file_symbol(image, name);
    if (symbol)
        *address = symbol->address;
    if (symbol && size)
        *size = symbol->size;
    return symbol;
}

bool header_matches_file(const void *loaded, int file)
{
    union {
        Elf64_Ehdr header;
        uint8_t bytes[MODULE_HEADER_SIZE];
    } start;
    const Elf64_Ehdr *header = loaded;
    ssize_t length = pread(file, &start, sizeof start, 0);
    start.header.e_shoff = header->e_shoff;
    start.header.e_shnum = header->e_shnum;
    start.header.e_shstrndx = header->e_shstrndx;
    return length >= (ssize_t)sizeof *header && memcmp(&start, loaded, (size_t)length) == 0;
}

bool module_matches_file(struct image *image, const struct module *module, int file)
{
    const void *loaded = image_view(image, module->first->start, MODULE_HEADER_SIZE);
    return loaded && header_matches_file(loaded, file);
}

static struct code_scan scan_of(struct image *image, address_t function, uint64_t size)
{
    size = size && size < SCANNED_CODE_LIMIT ? size : SCANNED_CODE_LIMIT;
    return (struct code_scan){image->arch, function, image_view(image, function, size), .size = size};
}

struct code_scan image_scan_function(struct image *image, const char *name)
{
    address_t start;
    uint64_t size;
    return image_symbol(image, name, &start, &size) ? scan_of(image, start, size) : (struct code_scan){0};
}

struct code_scan image_scan_code(struct image *image, address_t function)
{
    return scan_of(image, function, 0);
}
