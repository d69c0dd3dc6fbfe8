bmsd-nut(8)

# NAME

bmsd-nut - show battery packs to Network UPS Tools

# SYNOPSIS

*bmsd-nut* [*--pack* _NAME_[,_NAME_...]] [*--state-dir* _DIR_] [*--config* _FILE_] [*--check*]

# DESCRIPTION

*bmsd-nut* is the NUT driver of every pack of *bmsd*(8), and of the bank. It serves
the socket _bmsd-PACK_ in *$NUT_STATEPATH*, or else in _/run/nut_, to the group *nut*.
Each socket takes 16 connections. In *ups.conf*(5), the section has the pack's name:

```
[ups]
driver = bmsd
port = none
```

*upsdrvctl*(8) then runs a small program, _bmsd_ among NUT's drivers, that only
keeps _nut-driver@.service_ content and asks for the final power cut.

# OPTIONS

*--pack*, *--state-dir*
	Override the keys *packs* and *state_dir*.

*-c*, *--config* _FILE_
	Read _FILE_ instead of _/etc/bmsd/nut.conf_, which may be missing.

*--check*
	Print the effective settings, and exit.

*-h*, *--help*; *-V*, *--version*
	Print the options or the version, and exit.

# CONFIGURATION

The file has one section, *[nut]*, and the syntax of *bmsd.conf*(5). *upsrw*(8) changes
the variables in parentheses, for one UPS and until *bmsd-nut* restarts.

*packs*
	The packs to serve; *bank* is the bank. The default is all, as they come and go.

*low_charge_percent* = 20 (battery.charge.low)++
*low_runtime_s* = 300 (battery.runtime.low)++
*low_cell_v* = *auto*
	The levels of a low battery. *auto* is 3.2 V for nmc, 2.9 V for lfp and 2.05 V
	for lto, and at least 0.1 V above the pack's discharge limit for a cell.

*low_delay_s* = 5
	How long the battery must be low.

*restart_grace_s* = 5
	See *MISSING DATA*.

*power_returns* = *auto*|*yes*|*no*
	*yes* declares that this host can turn the pack back on: the mains starts it
	while the discharge switch is open, or it has a supply of its own. *auto* is
	*yes* for a pack with a charger chip.

*shutdown_delay_s* = 20 (ups.delay.shutdown)++
*start_delay_s* = 30 (ups.delay.start)
	See *COMMANDS*. Each is at most 3600.

*state_dir* = _/var/lib/bmsd-nut_
	Holds a countdown or a pending return. The default follows *$STATE_DIRECTORY*.

# STATUS

*OL*, *OB*
	The pack's *Mains*. While that is unknown, a discharging pack is *OB*, and any
	other keeps its last word, or starts as *OL*.

*LB*
	The charge, the runtime or the lowest cell is low, or an under-voltage or
	temperature protection that would stop the discharge warns. In a bank, the last
	two must hold for every pack that feeds the load. On battery it stays until the
	mains returns, or *bmsd-nut* restarts.

*CHRG*, *DISCHRG*
	The direction of the current.

*ALARM*
	There is a fault or a warning. *ups.alarm* names them.

*OVER*, *RB*
	A discharge over-current; a state of health under 70 %, or a dead cell.

*OFF*
	The discharge switch is open by order, or by a fault while on battery. Since
	NUT 2.8.1, *upsmon* shuts down after *OFFDURATION* of this.

*ups.load* and *ups.realpower* count only what the battery gives. *battery.runtime*
exists while *bmsd* can estimate it, and *input.voltage* with a charger chip.

# MISSING DATA

Within three cycles of *bmsd* stopping, hanging or losing its chip, the readings are
withdrawn and the data are stale.

A recent *upsmon* shuts down at its first stale poll after *OB*, *OFF* or *ALARM*. In those
states the readings are withdrawn and *ALARM* is raised at once, but the data turn stale
only after *restart_grace_s*. systemd keeps *upsd*'s connections while *bmsd-nut* restarts.

# COMMANDS

They work the discharge switch. A charger or supply on the same terminals goes on
feeding the load. A pack without a front end has no commands. Those that turn the
load off take an optional delay in seconds.

*load.off*, *load.on*
	As *bmsctl discharge off* and *on*. Off survives every restart.

*shutdown.stayoff*
	*load.off* after *shutdown_delay_s*.

*shutdown.return*
	Turns the load off after *shutdown_delay_s*, and on when *Mains* has not been
	offline for *start_delay_s*, even after a reboot. A pack that an operator had
	turned off stays off, and *load.off* cancels the return. It is offered only with
	*power_returns*, and *ups.start.auto* says whether it is.

*shutdown.stop*
	Calls a countdown off.

A countdown survives a restart of *bmsd-nut*, but not a reboot. It is called off if
there are no data for a minute after it ends. The cause of a refusal is in the log.

# THE FINAL POWER CUT

*upsdrvctl shutdown* is *shutdown.return*. NUT runs it when all services have ended, so
the driver starts *dbus-daemon*, *bmsd* and *bmsd-nut* again in _/run_, waits
*shutdown_delay_s* and opens the switch. Each further UPS is cut a few seconds
later. These cuts are not remembered, and the next boot closes the switches.

The power stays on without *power_returns*, or if _/var/lib/bmsd_ is already unmounted.
*$BMSD_STATE_DIRECTORY* names another place for that directory.

Set *POWEROFF_WAIT=15* in NUT's _nut.conf_. A host that still has power then reboots, and
never stays halted with the mains present. systemd allows the whole hook 90 s, so keep
*shutdown_delay_s* at 40 or less, and take 5 s off for each further UPS.

# EXIT STATUS

0 after SIGTERM or SIGINT. 2 for a bad option or file. 1 for any other failure.

# SEE ALSO

*bmsd*(8), *bmsd.conf*(5), *upsd*(8), *upsmon*(8), *upscmd*(8)
