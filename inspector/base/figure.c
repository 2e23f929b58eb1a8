#include "inspector/base/figure.h"

#include "inspector/base/clock.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

struct figure count_figure(uint64_t count)
{
    struct figure figure;
    char digits[24], *out = figure.text;
    int length = snprintf(digits, sizeof digits, "%" PRIu64, count);
    for (int i = 0; i < length; i++) {
        if (i && (length - i) % 3 == 0)
            *out++ = ',';
        *out++ = digits[i];
    }
    *out = '\0';
    return figure;
}

struct figure noun_figure(uint64_t count, const char *noun)
{
    enum { NOUN_LIMIT = 48 };
    struct figure figure;
    size_t stem = strlen(noun);
    const char *ending = count == 1 ? "" : stem && noun[stem - 1] == 's' ? "es" : "s";
    if (count != 1 && stem > 1 && noun[stem - 1] == 'y' && !strchr("aeiou", noun[stem - 2])) {
        stem--;
        ending = "ies";
    }
    snprintf(figure.text, sizeof figure.text, "%.26s %.*s%s", COUNT(count),
             stem < NOUN_LIMIT ? (int)stem : NOUN_LIMIT, noun, ending);
    return figure;
}

struct figure bytes_figure(uint64_t bytes)
{
    static const char units[] = "kMGTPE";
    struct figure figure;
    double amount = (double)bytes / 1000;
    size_t unit = 0;
    for (; amount >= 999.95; unit++)
        amount /= 1000;
    if (bytes < 1000)
        snprintf(figure.text, sizeof figure.text, "%" PRIu64 " B", bytes);
    else
        snprintf(figure.text, sizeof figure.text, "%.1f %cB", amount, units[unit]);
    return figure;
}

struct figure change_figure(int64_t change, bool in_bytes)
{
    struct figure figure;
    uint64_t size = change < 0 ? -(uint64_t)change : (uint64_t)change;
    snprintf(figure.text, sizeof figure.text, "%s%.32s",
             change < 0 ? "-"
             : change   ? "+"
                        : "",
             (in_bytes ? bytes_figure(size) : count_figure(size)).text);
    return figure;
}

struct figure duration_figure(uint64_t nanoseconds)
{
    struct figure figure;
    double ms = (double)nanoseconds / NS_PER_MS;
    if (ms >= 999.5)
        snprintf(figure.text, sizeof figure.text, "%.1f s", ms / 1000);
    else
        snprintf(figure.text, sizeof figure.text, "%.*f ms", ms < 9.95 ? 1 : 0, ms);
    return figure;
}

static const struct {
    const char *noun, *with_article;
    double seconds;
} periods[] = {{"second", "a second", 1},
               {"minute", "a minute", 60},
               {"hour", "an hour", 3600},
               {"day", "a day", 86400}};

enum { LONGEST_PERIOD = sizeof periods / sizeof *periods - 1 };

struct figure period_figure(double seconds)
{
    size_t unit = 0;
    while (unit < LONGEST_PERIOD && seconds >= 2 * periods[unit + 1].seconds)
        unit++;
    double count = seconds / periods[unit].seconds + 0.5;
    return noun_figure(count < 1                    ? 1
                       : count < (double)UINT32_MAX ? (uint64_t)count
                                                    : UINT32_MAX,
                       periods[unit].noun);
}

/* Takes the shortest period in which the growth is a megabyte, but no longer than an hour. */
struct figure rate_figure(double bytes_per_second)
{
    struct figure figure;
    size_t unit = 0;
    while (unit + 1 < LONGEST_PERIOD && bytes_per_second * periods[unit].seconds < 1e6)
        unit++;
    snprintf(figure.text, sizeof figure.text, "%.32s %s",
             BYTES((uint64_t)(bytes_per_second * periods[unit].seconds)), periods[unit].with_article);
    return figure;
}

struct figure time_figure(const char *format)
{
    struct figure figure = {""};
    struct tm fields;
    if (gmtime_r(&(time_t){time(NULL)}, &fields))
        strftime(figure.text, sizeof figure.text, format, &fields);
    return figure;
}

struct figure percent_figure(uint64_t part, uint64_t whole)
{
    struct figure figure;
    unsigned percent = part >= whole ? 100 : (unsigned)((double)part * 100 / (double)whole);
    snprintf(figure.text, sizeof figure.text, "%u%%", part < whole && percent > 99 ? 99 : percent);
    return figure;
}
