/* A plugin of each role that works, or after a sound start does what its setting `fault` says. It is built against the
 * header of ABI 1.0, as a third party's would have been. */
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "flank_plugin_1_0.h"

typedef struct {
    char *settings;
    uint64_t calls;
} stage;

static int has(const stage *self, const char *word) { return strstr(self->settings, word) != NULL; }

/* Returns the value to emit. */
static double misbehave(const stage *self, int may) {
    if (!may) return 1;
    if (has(self, "segfault")) raise(SIGSEGV), raise(SIGSEGV);
    while (has(self, "hang")) pause();
    return has(self, "nan") ? NAN : 1;
}

static flank_status create(const flank_host *host, const flank_setup *setup, void **out, flank_port port) {
    stage *self = *out = calloc(1, sizeof *self);
    self->settings = strndup(setup->settings.data, setup->settings.len);
    host->declare_output(host->context, &port);
    return FLANK_OK;
}

static void destroy(void *self) {
    free(((stage *)self)->settings);
    free(self);
}

static flank_status create_sensor(const flank_host *host, const flank_setup *setup, void **out) {
    static const flank_field channel = {.name = FLANK_STR("signal"), .rate_hz = 1000, .len = 20};
    return create(host, setup, out, (flank_port){FLANK_STR("samples"), FLANK_KIND_SAMPLES, 0, &channel, 1});
}

static flank_status poll_sensor(void *self, const flank_host *host, int64_t wait_ns) {
    (void)wait_ns;
    flank_message block = {.time_ns = host->now_ns(host->context), .index = 20 * ((stage *)self)->calls, .age = NAN};
    double level = misbehave(self, ++((stage *)self)->calls >= 3), values[20];
    for (int frame = 0; frame < 20; frame++) values[frame] = level * (frame % 2 ? 3 : -3);
    usleep(20000);
    block.values = values, block.value_count = 20;
    host->emit(host->context, 0, &block);
    return FLANK_OK;
}

static flank_status create_model(const flank_host *host, const flank_setup *setup, void **out) {
    return create(host, setup, out, (flank_port){FLANK_STR("forecast"), FLANK_KIND_FORECAST, 0, NULL, 0});
}

/* Every edge lasts to an age of 4. Only tool 1 makes it misbehave, from an age of 2. */
static flank_status push_model(void *self, const flank_host *host, size_t input, const flank_message *seen) {
    (void)input;
    double level = misbehave(self, seen->tool == 1 && seen->age >= 2), values[FLANK_FORECAST_LIFE + FLANK_FORECAST_QUANTILES];
    size_t count = sizeof values / sizeof *values;
    for (size_t at = 0; at < count; at++) values[at] = level * (at < FLANK_FORECAST_LIFE ? 0 : fmax(4 - seen->age, 0));
    values[FLANK_FORECAST_AGE_ONLY] = level;
    host->emit(host->context, 0, &(flank_message){.age = NAN, .values = values, .value_count = count});
    return FLANK_OK;
}

const flank_library *flank_plugin_entry(void) {
    static const flank_plugin plugins[] = {
        {.name = FLANK_STR("c-sensor"), .role = FLANK_ROLE_SOURCE, .create = create_sensor, .poll = poll_sensor, .destroy = destroy},
        {.name = FLANK_STR("c-model"), .role = FLANK_ROLE_MODEL, .create = create_model, .push = push_model, .destroy = destroy},
    };
    static const flank_library library = {FLANK_ABI_MAJOR, FLANK_ABI_MINOR, sizeof *plugins, NULL, plugins, 2};
    return &library;
}
