#include "control.h"

#include <string.h>
#include <sys/socket.h>

#include "listen.h"

static struct pack *find_pack(const struct control *control, const char *name,
                              struct control_answer *answer) {
    if (!name[0] && control->pack_count == 1)
        return control->packs;
    for (size_t i = 0; i < control->pack_count; i++)
        if (strcmp(control->packs[i].name, name) == 0)
            return &control->packs[i];

    if (name[0])
        snprintf(answer->text, sizeof(answer->text), "there is no pack \"%s\"; ", name);
    text_append(answer->text, sizeof(answer->text), "give --pack with one of");
    for (size_t i = 0; i < control->pack_count; i++)
        text_append(answer->text, sizeof(answer->text), "%s %s", i ? "," : "",
                    control->packs[i].name);
    return NULL;
}

static int carry_out(const struct control *control, const struct control_request *request,
                     struct control_answer *answer) {
    struct pack *pack = find_pack(control, request->pack, answer);
    struct error error;

    if (!pack)
        return -ENOENT;
    pack_enter(pack);
    int r = request->set ? pack_set(pack, request->key, request->value, &error)
                         : pack_get(pack, request->key, answer->text, sizeof(answer->text), &error);
    pack_leave(pack);
    if (r < 0)
        snprintf(answer->text, sizeof(answer->text), "%s%s", error.text,
                 r == -ENOENT && pack->player.trace ? "; the log adds trace and trace_time" : "");
    return r;
}

static int on_request(sd_event_source *source, int fd, uint32_t events, void *context) {
    struct control_request request;
    struct control_answer answer = {0};

    if (recv(fd, &request, sizeof(request), 0) == sizeof(request)) {
        request.pack[sizeof(request.pack) - 1] = '\0';
        request.key[sizeof(request.key) - 1] = '\0';
        request.value[sizeof(request.value) - 1] = '\0';
        answer.failed = carry_out(context, &request, &answer) < 0;
        send(fd, &answer, sizeof(answer), MSG_NOSIGNAL);
    }
    drop_source(source);
    return 0;
}

static int on_connection(sd_event_source *listener, int fd, uint32_t events, void *context) {
    sd_event_source *source;

    listen_accept(listener, &source, on_request, context);
    return 0;
}

int control_listen(struct control *control, sd_event *event, const char *path) {
    return listen_at(event, &control->listener, path, 0600, on_connection, control);
}

int control_ask(const struct control_request *request, struct control_answer *answer,
                struct error *error) {
    const char *path = getenv(CONTROL_VARIABLE);

    if (!path)
        return error_set(error, -ENOENT,
                         "no board is running here: " CONTROL_VARIABLE " is not set; run this from "
                         "the COMMAND of bmssim run");
    _cleanup_close_ int fd = connect_to(path);
    if (fd < 0)
        return error_set(error, fd, "cannot reach the board at %s: %s; %s", path, strerror(-fd),
                         fd == -EACCES ? "only the user who started it may"
                                       : "has bmssim run ended?");
    if (send(fd, request, sizeof(*request), MSG_NOSIGNAL) < 0 ||
        recv(fd, answer, sizeof(*answer), 0) != sizeof(*answer))
        return error_set(error, -EPIPE, "the board at %s gave no answer; has bmssim run ended?",
                         path);
    return 0;
}
