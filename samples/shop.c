#include "shop.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sample.h"

enum { PRODUCTS = 240, FLUSH_BYTES = 2048 };
enum { REQUEST_PARAMETERS, REQUEST_RESPONSE };
enum { RESPONSE_REQUEST, RESPONSE_BODY };

static const char *const materials[] = {"hemp", "jute", "nylon", "sisal", "silk"};
static const char *const goods[] = {"rope", "twine", "net", "hammock", "ladder", "<b>cord</b>"};
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

static const struct uk_class *request_class, *response_class;
static uk_value catalogue, default_parameters;
static uk_value key_name, key_price, key_label, key_search, key_max;

/* Flushed output is kept in packets until the request ends. */
struct packet {
    struct packet *previous;
    size_t length;
    char bytes[];
};

struct exchange {
    struct uk_heap *heap;
    uk_value response;
    struct packet *sent;
};

static uk_value make_static(struct uk_heap *heap, uk_value value)
{
    uk_value constant = uk_static_copy(value);
    need(heap, !uk_is_null(constant));
    return constant;
}

void shop_open(void)
{
    request_class = need_class(UK_CLASS("Request", "parameters", "response"));
    response_class = need_class(UK_CLASS("Response", "request", "body"));
    key_name = uk_static_string("name");
    key_price = uk_static_string("price");
    key_label = uk_static_string("label");
    key_search = uk_static_string("q");
    key_max = uk_static_string("max");

    struct uk_heap *heap = need_heap(NULL);
    uk_value products = need_value(heap, uk_vec_new(heap, PRODUCTS));
    for (size_t i = 0; i < PRODUCTS; i++) {
        char name[64];
        snprintf(name, sizeof name, "%s %s no. %zu", materials[i % COUNT_OF(materials)],
                 goods[i % COUNT_OF(goods)], i);
        uk_value product = need_value(heap, uk_dict_new(heap, 2));
        need(heap, uk_dict_set(heap, &product, key_name, need_value(heap, uk_string_from(heap, name))));
        need(heap, uk_dict_set(heap, &product, key_price, uk_int((int64_t)(i * 37 % 100))));
        need(heap, uk_vec_push(heap, &products, product));
    }
    catalogue = make_static(heap, products);
    uk_value defaults = need_value(heap, uk_dict_new(heap, 2));
    need(heap, uk_dict_set(heap, &defaults, key_search, uk_static_string("")));
    need(heap, uk_dict_set(heap, &defaults, key_max, uk_static_string("100")));
    default_parameters = make_static(heap, defaults);
    uk_heap_destroy(heap);
}

void shop_generate_query(unsigned long number, char *query, size_t size)
{
    snprintf(query, size, "q=%s%s&max=%lu&session=%lu", materials[number % COUNT_OF(materials)],
             number % 3 ? "" : "+rope", 20 + number * 13 % 80, number);
}

static uk_value decode(struct uk_heap *heap, const char *text, size_t length)
{
    char *plain = need_memory(heap, uk_malloc(heap, length));
    for (size_t i = 0; i < length; i++)
        plain[i] = (char)(text[i] == '+' ? ' ' : text[i]);
    uk_value string = need_value(heap, uk_string_new(heap, plain, length));
    uk_free(heap, plain);
    return string;
}

static uk_value parse_query(struct uk_heap *heap, const char *query)
{
    uk_value parameters = uk_retain(default_parameters);
    for (size_t length; *query; query += length + (query[length] == '&')) {
        length = strcspn(query, "&");
        size_t name_length = strcspn(query, "=&"), skipped = name_length + (name_length < length);
        uk_value name = decode(heap, query, name_length),
                 value = decode(heap, query + skipped, length - skipped);
        need(heap, uk_dict_set(heap, &parameters, name, value));
        uk_release(heap, name);
    }
    return parameters;
}

static const char *text_at(uk_value dict, uk_value key)
{
    return uk_string_bytes(*uk_dict_find(dict, key));
}

static bool matches(struct uk_heap *heap, uk_value product, uk_value parameters)
{
    bool is_match =
        strstr(text_at(product, key_name), text_at(parameters, key_search)) &&
        uk_to_int(*uk_dict_find(product, key_price)) <= strtol(text_at(parameters, key_max), NULL, 10);
    uk_release(heap, product);
    uk_release(heap, parameters);
    return is_match;
}

static void append(struct uk_heap *heap, uk_value *string, const char *text)
{
    need(heap, uk_string_append(heap, string, text, strlen(text)));
}

static uk_value label_for(struct uk_heap *heap, uk_value product)
{
    char price[32];
    snprintf(price, sizeof price, ", at %ld", (long)uk_to_int(*uk_dict_find(product, key_price)));
    uk_value label = uk_retain(*uk_dict_find(product, key_name));
    append(heap, &label, price);
    uk_release(heap, product);
    return label;
}

static uk_value search(struct uk_heap *heap, uk_value parameters)
{
    uk_value rows = need_value(heap, uk_vec_new(heap, 0));
    for (size_t i = 0; i < PRODUCTS; i++) {
        uk_value row = uk_retain(uk_vec_get(catalogue, i));
        if (matches(heap, uk_retain(row), uk_retain(parameters))) {
            int64_t price = uk_to_int(*uk_dict_find(row, key_price));
            need(heap, uk_dict_set(heap, &row, key_price, uk_int(price + price / 5))); /* with tax */
            uk_value label = label_for(heap, uk_retain(row));
            need(heap, uk_dict_set(heap, &row, key_label, label));
            need(heap, uk_vec_push(heap, &rows, uk_retain(row)));
        }
        uk_release(heap, row);
    }
    uk_release(heap, parameters);
    return rows;
}

static void flush(struct exchange *exchange)
{
    struct uk_heap *heap = exchange->heap;
    uk_value body = uk_object_get(exchange->response, RESPONSE_BODY);
    size_t length = uk_string_length(body);
    struct packet *packet = need_memory(heap, uk_malloc(heap, sizeof *packet + length));
    *packet = (struct packet){exchange->sent, length};
    memcpy(packet->bytes, uk_string_bytes(body), length);
    exchange->sent = packet;
    uk_object_set(heap, exchange->response, RESPONSE_BODY, need_value(heap, uk_string_from(heap, "")));
}

static void echo(struct exchange *exchange, const char *text)
{
    uk_value *body = uk_object_slot(exchange->response, RESPONSE_BODY);
    append(exchange->heap, body, text);
    if (uk_string_length(*body) >= FLUSH_BYTES)
        flush(exchange);
}

static void echo_escaped(struct exchange *exchange, const char *text)
{
    char *escaped = need_memory(exchange->heap, uk_malloc(exchange->heap, sizeof "&amp;" * strlen(text) + 1));
    char *end = escaped;
    for (; *text; text++) {
        const char *entity = *text == '<' ? "&lt;" : *text == '&' ? "&amp;" : NULL;
        if (entity)
            end = stpcpy(end, entity);
        else
            *end++ = *text;
    }
    *end = '\0';
    echo(exchange, escaped);
    uk_free(exchange->heap, escaped);
}

static void render(struct exchange *exchange, uk_value parameters, uk_value rows)
{
    echo(exchange, "<h1>Results for ");
    echo_escaped(exchange, text_at(parameters, key_search));
    echo(exchange, "</h1>\n<ul>\n");
    for (size_t i = 0; i < uk_vec_length(rows); i++) {
        echo(exchange, "<li class=\"product\">");
        echo_escaped(exchange, text_at(uk_vec_get(rows, i), key_label));
        echo(exchange, "</li>\n");
    }
    echo(exchange, "</ul>\n");
    flush(exchange);
    uk_release(exchange->heap, parameters);
    uk_release(exchange->heap, rows);
}

struct answer shop_serve(struct uk_heap *heap, const char *query)
{
    /* The request and response form a cycle, which costs nothing because the heap is reset after the
     * request. */
    uk_value request = need_value(heap, uk_object_new(heap, request_class));
    struct exchange exchange = {heap, need_value(heap, uk_object_new(heap, response_class)), NULL};
    uk_object_set(heap, request, REQUEST_RESPONSE, exchange.response);
    uk_object_set(heap, exchange.response, RESPONSE_REQUEST, uk_retain(request));
    uk_object_set(heap, exchange.response, RESPONSE_BODY, need_value(heap, uk_string_from(heap, "")));
    uk_value parameters = parse_query(heap, query);
    uk_object_set(heap, request, REQUEST_PARAMETERS, parameters);

    uk_value rows = search(heap, uk_retain(parameters));
    struct answer answer = {.products = uk_vec_length(rows)};
    render(&exchange, uk_retain(parameters), rows);
    for (const struct packet *packet = exchange.sent; packet; packet = packet->previous) {
        answer.bytes += packet->length;
        for (size_t i = 0; i < packet->length; i++)
            answer.checksum = answer.checksum * 31 + (unsigned char)packet->bytes[i];
    }
    uk_release(heap, request);
    return answer;
}
