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
    struct figure figure;
    const char *ending = count == 1 ? "" : noun[strlen(noun) - 1] == 's' ? "es" : "s";
    snprintf(figure.text, sizeof figure.text, "%.26s %.48s%s", COUNT(count), noun, ending);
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

struct figure percent_figure(uint64_t part, uint64_t whole)
{
    struct figure figure;
    unsigned percent = part >= whole ? 100 : (unsigned)((double)part * 100 / (double)whole);
    snprintf(figure.text, sizeof figure.text, "%u%%", part < whole && percent > 99 ? 99 : percent);
    return figure;
}
