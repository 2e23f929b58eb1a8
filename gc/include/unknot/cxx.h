/* What the macros of gc.h use in C++, which has no compound literals. Programs include gc.h instead. */
#ifndef UNKNOT_CXX_H
#define UNKNOT_CXX_H

extern "C++" {
template <size_t count> char (&uk_impl_one_byte_each(const char *const (&names)[count]))[count];

template <size_t count>
inline const struct uk_class *uk_impl_class(const char *name, const char *const (&fields)[count],
                                            const char *file, unsigned line)
{
    struct uk_class_options options = {};
    options.name = name;
    options.fields = fields;
    options.field_count = count;
    options.file = file;
    options.line = line;
    return uk_class_define(&options);
}
}

#endif
