#include "bus_bank.h"

#include "bus_methods.h"
#include "manager.h"

_Static_assert(PACKS_MAX <= BANK_PACKS_MAX, "every pack may be a member");

static void refresh(struct bank_object *object) {
    const struct bank_view before = object->now;
    const struct view *members[PACKS_MAX];

    for (size_t i = 0; i < object->bank.count; i++)
        members[i] = &object->packs[i]->view;
    bank_update(&object->bank, io_now());
    bank_view_take(&object->now, &object->bank, members);
    interface_compare(&object->interface, &object->now.view, &before.view, &object->changed);
}

void bank_object_regroup(struct manager *manager) {
    struct bank_object *object = &manager->bank;
    bool existed = object->bank.count > 0, wanted = false;
    struct pack *pack;

    TAILQ_FOREACH(pack, &manager->packs, siblings)
        wanted |= pack->supervisor->config.settings.bank.member;
    if (existed && !wanted)
        bus_withdraw(manager->bus, BANK_PATH);

    bank_disband(&object->bank);
    object->bank.has_unsupervised = false;
    for (size_t i = 0; i < manager->bad_files.count; i++)
        object->bank.has_unsupervised |= manager->bad_files.at[i].may_be_in_bank;
    TAILQ_FOREACH(pack, &manager->packs, siblings)
        if (pack->supervisor->config.settings.bank.member) {
            object->packs[object->bank.count] = pack;
            bank_join(&object->bank, &pack->supervisor->core);
        }
    if (wanted)
        refresh(object);
    if (wanted && !existed) {
        object->changed = (struct property_set){0};
        bus_announce(manager->bus, BANK_PATH);
    }
}

void bank_object_follow(struct manager *manager, const struct pack *pack, bool had_events,
                        bool cycled) {
    struct bank_object *object = &manager->bank;

    if (!pack->supervisor->core.bank)
        return;
    bool leads = cycled && pack == object->packs[0];
    if (leads || had_events)
        refresh(object);
    if (leads)
        bus_publish(manager->bus, BANK_PATH, &object->interface, &object->changed);
}

static void run_members(struct bank_object *object) {
    for (size_t i = 0; i < object->bank.count; i++)
        pack_run(object->packs[i]);
    refresh(object);
}

static int enable(sd_bus_message *call, struct bank_object *object, unsigned switches) {
    int enabled;

    int r = sd_bus_message_read(call, "b", &enabled);
    if (r < 0)
        return r;
    for (size_t i = 0; i < object->bank.count; i++) {
        bus_log_call(call, object->packs[i], enabled ? "true" : "false");
        core_enable(object->bank.members[i], switches, enabled, io_now());
    }
    run_members(object);
    return bus_succeed(call);
}

static int method_set_charge(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    return enable(call, userdata, CHARGE);
}

static int method_set_discharge(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    return enable(call, userdata, DISCHARGE);
}

static int method_pause_discharge(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    struct bank_object *object = userdata;

    for (size_t i = 0; i < object->bank.count; i++) {
        bus_log_call(call, object->packs[i], "");
        core_pause(object->bank.members[i], io_now());
    }
    run_members(object);
    return bus_succeed(call);
}

static void add_cause(struct error *causes, const struct pack *pack, const struct error *error) {
    text_append(causes->text, sizeof(causes->text), "%s%s: %s", causes->text[0] ? "; " : "",
                pack->name, error->text);
}

static int method_set_mode(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    struct bank_object *object = userdata;
    struct error causes = {""}, error;
    int result = 0, mode = bus_read_mode(call, &error);

    if (mode < 0)
        return bus_fail(call, mode, &error);
    for (size_t i = 0; i < object->bank.count; i++) {
        int r = supervisor_set_mode(object->packs[i]->supervisor, (enum pack_mode)mode, &error);

        if (r < 0) {
            add_cause(&causes, object->packs[i], &error);
            result = r;
        } else {
            bus_log_call(call, object->packs[i], pack_mode_names[mode]);
        }
    }
    run_members(object);
    return result < 0 ? bus_fail(call, result, &causes) : bus_succeed(call);
}

static int method_clear_faults(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    struct bank_object *object = userdata;
    struct error causes = {""}, error;

    for (size_t i = 0; i < object->bank.count; i++) {
        bus_log_call(call, object->packs[i], "");
        if (core_clear_faults(object->bank.members[i], io_now(), &error) < 0)
            add_cause(&causes, object->packs[i], &error);
    }
    run_members(object);
    return causes.text[0] ? bus_refuse(call, BUS_ERROR("FaultPersists"), &causes)
                          : bus_succeed(call);
}

static const sd_bus_vtable methods[] = {
    SD_BUS_VTABLE_START(0),
    METHOD("SetCharge", ("b", enabled), NONE, method_set_charge),
    METHOD("SetDischarge", ("b", enabled), NONE, method_set_discharge),
    METHOD("PauseDischarge", NONE, NONE, method_pause_discharge),
    METHOD("SetMode", ("s", mode), NONE, method_set_mode),
    METHOD("ClearFaults", NONE, NONE, method_clear_faults),
    SD_BUS_VTABLE_END,
};

void bank_object_init(struct bank_object *object) {
    object->interface = bank_interface(object->properties);
    object->interface.methods = methods;
}
