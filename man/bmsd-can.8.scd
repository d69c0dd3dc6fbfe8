bmsd-can(8)

# NAME

bmsd-can - tell an inverter on CAN what the battery allows

# SYNOPSIS

*bmsd-can* [*--profile* _NAME_] [*--interface* _NAME_] [*--pack* _NAME_] [*--print*]

# DESCRIPTION

Once a second, *bmsd-can* sends the limits, readings and alarms of one pack or of
the bank on a SocketCAN interface. It only reads from *bmsd*(8). Protection never
depends on it: an inverter that ignores a limit meets an open switch.

While *bmsd* is starting, which takes it two cycles at most, no frames are sent.

The interface must be up, at 500 kbit/s. The unit starts only when
_/etc/bmsd/can.conf_ exists.

# OPTIONS

*--profile*, *--interface*, *--pack*
	Override the keys of those names.

*--print*
	Write the frames to standard output, one on a line as in
	*351#1402C012C012C201*, and open no CAN socket.

*-c*, *--config* _FILE_
	Read _FILE_ instead of _/etc/bmsd/can.conf_.

*--check*
	Print the effective settings, and exit. Comments follow on what the profile
	cannot carry. If *bmsd* runs, they include this battery's voltages.

*-h*, *--help*; *-V*, *--version*
	Print the options or the version, and exit.

# CONFIGURATION

The file has one section, *[can]*, and the syntax of *bmsd.conf*(5).

*profile* = *pylontech*|*sma*|*victron*|*sol-ark*
	The protocol. The default is *pylontech*. See *PROFILES*.

*interface* = can0
	The CAN interface.

*pack*
	A pack's name, or *bank*. The default is the bank, or else the only pack.

*inverter_timeout_s* = 10|*off*
	How long the inverter may go without sending frame 0x305.

*fallback_v* = *off*
	Until *bmsd* has been heard, the battery's voltage is unknown, so frames 0x351,
	0x355 and 0x356 are left out and the others carry an alarm. With a voltage
	here, they are sent too: with zero current limits, this charge voltage, a floor
	of 90 % of it, and a state of charge of 50 %. It must not be above the
	battery's own charge voltage.

*print* = *no*
	As *--print*.

# FRAMES

|[ *ID*
:[ *Profiles*
:< *Contents*
|  0x351
:  all
:  voltage and current limits
|  0x355
:  all
:  state of charge and of health; for sma, the charge in 0.01 % too
|  0x356
:  all
:  voltage, current, temperature
|  0x359
:  pylontech, sol-ark
:  trips, warnings, number of packs
|  0x35A
:  sma, victron
:  alarms and warnings
|  0x35C
:  pylontech, sol-ark
:  charge and discharge allowed, charge requests
|  0x35E
:  all
:  the maker: PYLON for pylontech, and otherwise bmsd
|  0x35F
:  victron
:  rated capacity
|  0x360
:  victron
:  charge request
|  0x370
:  victron
:  the name, bmsd
|  0x372
:  victron
:  packs online and offline; all online ones count as blocking while a limit is 0
|  0x373
:  victron
:  lowest and highest cell voltage and temperature
|  0x374, 0x375
:  victron
:  which cells those are; not for a bank
|  0x379
:  victron, sol-ark
:  rated capacity

Positive current charges. Limits are rounded toward safety, and a value that a field
cannot hold saturates. The temperature is that of the cell sensor furthest from 25 C.

A charge is stopped by a zero current limit, never by a low voltage limit: inverters
discharge to reach one. The state of charge is at most 99 % until the battery is
*Full*, because some inverters stop charging at 100 %. The *pylontech* profile has
one exception, below.

The battery asks for a charge while *ChargeRequested* is set or an under-voltage
protection has tripped. The bits that ask for a charge are sent only while the
charge limit is above zero.

# PROFILES

*pylontech*
	For inverters that list Pylontech batteries, except Victron's. A charge request
	sets bits 5 and 4 of 0x35C, and *FullChargeRequested* sets bit 3.

	Some of these inverters heed only the state of charge. It is therefore sent as
	0 % when an inverter passes the limit by a tenth of the rating while a cell is
	within 150 mV of its floor, when it goes on discharging against a zero limit, and after
	an under-voltage trip. The true figure returns when the battery no longer asks
	for a charge, and either allows a discharge or is being charged.

	It is sent as 100 % when an inverter charges at over twice the limit while a cell
	is above its share of the voltage limit, or passes the limit during an over-voltage
	warning. The true figure returns with a discharge, or when the limit is back at a
	quarter of the rating.

*sol-ark*
	As *pylontech*, but every frame has eight bytes, and the capacity is added.

*sma*
	A Sunny Island stops altogether on any alarm. A trip is therefore sent as a
	warning, unless both current limits are 0. Frames are at least 200 ms apart,
	so a set takes up to 1.25 s.

	It takes a charge voltage of 41 to 63 V. A higher one is sent as 63 V, and a
	battery with a lower one gets zero limits and an alarm. It takes a discharge
	floor of 41 to 48 V. Any other is sent as the nearer of those, and logged.

	The protocol has no charge requests. While the battery asks for a charge, the
	state of charge is sent as 5 % at most, so that the inverter's own thresholds
	start the grid or a generator. *FullChargeRequested* is not sent.

*victron*
	For a GX device with DVCC. Trips are sent as for *sma*, since a low-voltage
	alarm would stop the charge that ends it. A charge request is 0xFF in 0x360.
	*FullChargeRequested* is not sent.

	Never use another profile with a Victron. If it takes the battery for a
	Pylontech, it replaces any charge voltage up to 55 V with its own, and may
	raise a zero charge limit to a quarter of the capacity.

# ALARMS

Each is logged when it begins and ends, and shows in *systemctl status bmsd-can*.
Only the last needs a restart.

*No data*
	*bmsd* is gone, hung or without valid readings. Both current limits are 0, and
	the system or internal alarm is set. The voltages, the temperature and the
	state of charge keep their last values, since inverters act on a zero in
	those. Before any data, see *fallback_v*.

*Cannot send*
	The interface is missing or down, or its queue is full.

*Silent inverter*
	The frames go on unchanged.

*The inverter is a Victron*
	It has named itself in frame 0x307, and the profile is *pylontech* or *sol-ark*.
	The frames go on unchanged. Set *profile* = *victron*.

# EXIT STATUS

0 after SIGTERM or SIGINT. 2 for a bad option or file. 1 for any other failure, such
as a kernel without CAN.

# SEE ALSO

*bmsd*(8), *bmsd.conf*(5), *candump*(1), *ip-link*(8)
