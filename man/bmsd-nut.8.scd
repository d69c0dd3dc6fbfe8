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
keeps _nut-driver@.service_ content and asks for the final power cut. It is found in
both _/lib/nut_ and _/usr/libexec/nut_. SIGHUP, SIGUSR1 and SIGUSR2 ask it to reload,
which changes nothing.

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

*restart_grace_s* = 20
	See *MISSING DATA*.

*alarms_on_mains* = *no*|*yes*
	*yes* says *ALARM* and *OFF* on the mains too. With its defaults, *upsmon*(8) then
	shuts down after 30 s of *OFF* (from NUT 2.8.1), and when a single poll fails
	after *OFF* or *ALARM* (the latter from 2.8.3). To prevent that, set
	*OFFDURATION -1* and *ALARMCRITICAL 0* on every host; a poll that fails after
	*OFF* still shuts it down.

*power_returns* = *auto*|*yes*|*no*
	*yes* declares that this host can turn the pack back on: the mains starts it
	while the discharge switch is open, or it has a supply of its own. *auto* is
	*yes* for a pack with a charger chip, or with *feeds_host* in its file.

*shutdown_delay_s* = 20 (ups.delay.shutdown)++
*start_delay_s* = 30 (ups.delay.start)
	See *COMMANDS*. Each is at most 3600.

*restart_charge_percent* = 0 (battery.charge.restart)
	See *THE RETURN OF THE LOAD*.

*state_dir* = _/var/lib/bmsd-nut_
	Holds a countdown. The default follows *$STATE_DIRECTORY*. While it cannot be
	written, NUT's state path takes its place.

# STATUS

*OL*, *OB*
	The pack's *Mains*, which is offline whenever the pack has carried the load for
	*mains_loss_s*, whatever a mains line says. A low pack does not wait for that:
	it is *OB* after 10 s of discharge, or 2 s more than a longer *surge_s*.
	*OB* lasts until the discharge ends. While *Mains* is unknown, a discharging
	pack is *OB*, and any other keeps its last word, or starts as *OL*.

*LB*
	See *LOW BATTERY*. It is said only with *OB*, and stays until the mains
	returns, the output comes back from *OFF*, or *bmsd-nut* restarts.

*CHRG*, *DISCHRG*
	The direction of the current.

*ALARM*
	On battery, there is a fault or a warning. *ups.alarm* names them, on the
	mains too.

*OVER*, *RB*
	A discharge over-current; a state of health under 70 %, or a dead cell.

*OFF*
	On battery, the discharge switch is open by order or by a fault.

*battery.runtime* is the pack's *Runtime*. On the mains, that is the time that an outage
would give. *ups.load* and *ups.realpower* count only what the battery gives.
*input.voltage* exists with a charger chip.

# LOW BATTERY

The battery is low when one of these has held for *low_delay_s*:

- The charge is at *low_charge_percent* or less.
- The runtime is at *low_runtime_s* or less. This does not count in the first 10 s
  of an outage, when the load is not yet known.
- The lowest cell is at *low_cell_v* or less, after allowing for a typical cell's sag
  at this current and temperature. A load that holds the cell under that level for
  10 s more is no surge, and only the sag that is due to cold is then allowed for.
- An under-voltage protection has warned for 10 s more. Repeated short warnings add up.
- A temperature has raised a warning, and is within 1 degree of a trip that would stop
  the discharge, or at its present pace will be there in 1.5 times *low_runtime_s*.
  The trip is taken to lie as far beyond the warning as it does by default.
- A fault stands that blocks the discharge, other than an overload or a failed start.
  With *feeds_host*, *bmsd* allows five minutes of discharge after a failed measurement
  or a cell mismatch, and *battery.runtime* counts them down.

In a bank, the last four count only if each pack that feeds the load has one of them.
An overload, a short, a broken thermistor and, without *feeds_host*, any other
failed measurement or a cell mismatch cut the load with no notice.

# MISSING DATA

Within three cycles of *bmsd* stopping, hanging or losing its chip, the readings are
withdrawn.

On the mains the data then turn stale, which shuts no host down. If *OB*, *OFF* or *ALARM*
was said in the last 15 s, a plain *OL* is said until those have passed, so that every
*upsmon* hears it first.

A pack that has lost its chip is *ALARM OB* while *Mains* is offline, or unknown after
an *OB*. *battery.runtime* then starts at half of the last known runtime and counts
down, and the battery is low at *low_runtime_s*. It is low from the start if the last
known charge was low, and after 20 s if no runtime is known. Only a mains line or a
charger chip can show an outage that begins after the chip was lost.

If *bmsd* itself is away on battery, the same countdown runs for *restart_grace_s*. The
data then turn stale, and *upsmon* shuts down. systemd keeps *upsd*'s connections while
*bmsd-nut* restarts.

# COMMANDS

They work the discharge switch. A charger or supply on the same terminals goes on
feeding the load. A pack without a front end has no commands. Those that turn the
load off take an optional delay in seconds.

*load.off*, *load.on*
	As *bmsctl discharge off* and *on*. Off survives every restart.

*shutdown.stayoff*
	*load.off* after *shutdown_delay_s*.

*shutdown.return*
	Turns the load off after *shutdown_delay_s*, and on again when the mains is back.
	A pack that an operator had turned off stays off, and *load.off* or *bmsctl
	discharge off* cancels the return. It is offered only with *power_returns*, and
	*ups.start.auto* says whether it is.

*shutdown.stop*
	Calls a countdown off.

A countdown survives a restart of *bmsd-nut*, but not a reboot. It is called off if
there are no data for a minute after it ends. The cause of a refusal is in the log.

# THE RETURN OF THE LOAD

*shutdown.return* calls *PauseDischarge* of *io.bmsd1*(5), and *bmsd-nut* turns on any pack
that it finds paused. *bmsd* saves the pause in one record with the cut, so a reboot
finds both or neither, and the command works on a full or read-only disk.

The load stays off while *Mains* is offline. With a charger chip or *feeds_host*, the
mains feeds the host past the switch, and a wait would only leave it with no backup.
The switch then closes at once, though no sooner than 5 s after the cut.

Any other load returns *start_delay_s* after the mains is back and the charge has reached
*restart_charge_percent*. The charge is not awaited if the pack is full, may not be
charged, or has taken no charge for 10 minutes. If the supply had failed with the mains
up, a low pack that may be charged also waits until it charges. Hosts would otherwise
boot on what is left in it.

# THE FINAL POWER CUT

*upsdrvctl shutdown* is *shutdown.return*. NUT runs it when all services have ended, so
the driver starts *dbus-daemon*, *bmsd* and *bmsd-nut* again in _/run_, waits
*shutdown_delay_s* and opens the switch. Each further UPS is cut a few seconds
later. These cuts are not remembered, and the next boot closes the switches, whatever
the charge.

The power stays on without *power_returns*, if the pack gives no readings within 30 s,
or if _/var/lib/bmsd_ is already unmounted. The console then shows the cause.
*$BMSD_STATE_DIRECTORY* names another place for that directory, and
*$BMSD_RUNTIME_DIRECTORY* for its copy in _/run/bmsd_.

Set *POWEROFF_WAIT=15* in NUT's _nut.conf_. A host that still has power then reboots, and
never stays halted with the mains present. systemd allows the whole hook 90 s, so keep
*shutdown_delay_s* at 40 or less, and take 5 s off for each further UPS.

# EXIT STATUS

0 after SIGTERM or SIGINT. 2 for a bad option or file. 1 for any other failure.

# SEE ALSO

*bmsd*(8), *bmsd.conf*(5), *io.bmsd1*(5), *upsd*(8), *upsmon*(8), *upscmd*(8)
