# shellcheck shell=bash
# Bash completion for bmsctl. Verbs and options come from its help, so they cannot fall behind.

_bmsctl_words() {
    local program=$1 previous=$2 current=$3 verb=${4-} position=$(($# - 4))

    if [[ $previous == --pack || $previous == -p ]]; then
        "$program" status 2>/dev/null | sed -n 's/^\([^ ]*\): .*/\1/p'
    elif [[ $previous == --chemistry ]]; then
        echo nmc lfp lto
    elif [[ $previous == --confirm ]]; then
        return # A confirmation is for typing.
    elif [[ $previous == --since || $previous == --until ]]; then
        echo 10m 2h 7d today yesterday
    elif [[ $current == -* && $verb ]]; then
        "$program" "$verb" --help 2>/dev/null | sed -nE 's/^ +(-., )?(--[a-z-]+).*/\2/p'
    elif [[ $current == -* ]]; then
        echo --pack --help --version
    elif [[ -z $verb ]]; then
        "$program" --help | sed -n 's/^  \([a-z][a-z-]*\) .*/\1/p'
    else
        case $verb/$position in
        charge/0 | discharge/0 | gpio/1) echo on off ;;
        accumulator/0) echo start stop reset ;;
        gauge/0) echo show log leds reset export import store backup restore ;;
        gauge/1)
            [[ $5 != leds ]] || echo auto off
            [[ $5 != reset ]] || echo charge health currents learned log all
            ;;
        charger/0) echo registers ;;
        source/0) echo on off ;;
        registers/0) echo set ;;
        gpio/0) "$program" gpio 2>/dev/null | sed -n 's/^\([^ :]*\) .*/\1/p' ;;
        esac
    fi
}

_bmsctl() {
    local program=$1 current=$2 previous=$3 operands=() i

    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        -p | --pack | --confirm)
            # Bash parts --pack=NAME into three words.
            [[ ${COMP_WORDS[i + 1]} != = ]] || ((++i))
            ((++i))
            ;;
        -*) ;;
        *) operands+=("${COMP_WORDS[i]}") ;;
        esac
    done
    [[ $previous != = ]] || previous=${COMP_WORDS[COMP_CWORD - 2]}

    # The offline verbs take files, as do two of the gauge's commands.
    [[ ${operands[0]-} != probe && $previous != --config && $previous != --device ]] ||
        compopt -o default
    [[ $previous != import && $previous != restore ]] || compopt -o default
    [[ ! ${operands[0]-} =~ ^(replay|fit|plot)$ && $previous != --database ]] || compopt -o default
    mapfile -t COMPREPLY < <(compgen -W "$(_bmsctl_words "$program" "$previous" "$current" \
        "${operands[@]}")" -- "$current")
}

complete -F _bmsctl bmsctl
