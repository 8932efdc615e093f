/* A sensor for flank. It makes up a tone: put your device in its place. flank_plugin.h gives the rules. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "flank_plugin.h"

#define RATE_HZ 1000
#define FRAME_NS (1000000000 / RATE_HZ)
#define BLOCK_FRAMES 50

typedef struct {
    double frequency_hz;
    int64_t started_ns;
    uint64_t frames_sent;
} sensor;

static flank_status fail(const flank_host *host, flank_status status, const char *key, const char *text) {
    host->fail(host->context, (flank_str){key, strlen(key)}, (flank_str){text, strlen(text)});
    return status;
}

/* The number after a quoted key and its colon; NaN if something else stands there. For more, use a JSON library. */
static double number_setting(flank_str json, const char *key, double usual) {
    char *text = strndup(json.data, json.len), *end = NULL;
    const char *found = text ? strstr(text, key) : NULL;
    double number = found ? strtod(found + strlen(key), &end) : usual;
    if (found && end == found + strlen(key)) number = NAN;
    free(text);
    return number;
}

/* `flank check` calls this too, so open your device in start. */
static flank_status create(const flank_host *host, const flank_setup *setup, void **stage) {
    double frequency_hz = number_setting(setup->settings, "\"frequency_hz\":", 50);
    if (!(frequency_hz >= 1 && frequency_hz <= RATE_HZ / 2))
        return fail(host, FLANK_BAD_INPUT, "frequency_hz", "give `frequency_hz` a value from 1 to 500");

    sensor *self = *stage = calloc(1, sizeof *self);
    if (!self) return fail(host, FLANK_FAILED, "", "out of memory");
    self->frequency_hz = frequency_hz;

    flank_field channel = {.name = FLANK_STR("signal"), .unit = FLANK_STR("V"), .rate_hz = RATE_HZ, .len = BLOCK_FRAMES};
    flank_port port = {.name = FLANK_STR("samples"), .kind = FLANK_KIND_SAMPLES, .fields = &channel, .field_count = 1};
    host->declare_output(host->context, &port);
    return FLANK_OK;
}

static flank_status start(void *stage, const flank_host *host) {
    ((sensor *)stage)->started_ns = host->now_ns(host->context);
    return FLANK_OK;
}

static flank_status poll_sensor(void *stage, const flank_host *host, int64_t wait_ns) {
    sensor *self = stage;
    int64_t time_ns = self->started_ns + (int64_t)self->frames_sent * FRAME_NS;
    int64_t early_ns = time_ns + BLOCK_FRAMES * FRAME_NS - host->now_ns(host->context);
    if (early_ns > 0) {
        nanosleep(&(struct timespec){.tv_nsec = early_ns < wait_ns ? early_ns : wait_ns}, NULL);
        return FLANK_OK;
    }

    double values[BLOCK_FRAMES];
    for (int frame = 0; frame < BLOCK_FRAMES; frame++)
        values[frame] = sin(2 * M_PI * self->frequency_hz * (double)(self->frames_sent + frame) / RATE_HZ);
    flank_message block = {
        .time_ns = time_ns, .index = self->frames_sent, .age = NAN, .values = values, .value_count = BLOCK_FRAMES};
    host->emit(host->context, 0, &block);
    self->frames_sent += BLOCK_FRAMES;
    return FLANK_OK;
}

/* With a schema, flank refuses unknown keys, and `flank plugin list` shows the known ones. */
static flank_status schema(const flank_host *host) {
    flank_str json = FLANK_STR(
        "{\"properties\": {\"frequency_hz\": {\"type\": \"number\", \"default\": 50, \"description\": \"Of the tone.\"}}}");
    return host->store(host->context, json);
}

static const void *extension(flank_str name) {
    static const flank_settings_extension settings = {schema};
    int is_settings = name.len == strlen(FLANK_EXT_SETTINGS) && !memcmp(name.data, FLANK_EXT_SETTINGS, name.len);
    return is_settings ? &settings : NULL;
}

const flank_library *flank_plugin_entry(void) {
    static const flank_plugin plugin = {
        .name = FLANK_STR("@NAME@"),
        .summary = FLANK_STR("A made-up tone"),
        .role = FLANK_ROLE_SOURCE,
        .create = create,
        .start = start,
        .poll = poll_sensor,
        .destroy = free,
        .extension = extension,
    };
    static const flank_library library = {FLANK_ABI_MAJOR, FLANK_ABI_MINOR, sizeof plugin, NULL, &plugin, 1};
    return &library;
}
