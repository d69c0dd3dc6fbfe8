bmsd-can(8)

# NAME

bmsd-can - tell an inverter on CAN what the battery allows

# SYNOPSIS

*bmsd-can* [*--profile* *pylontech*|*sma*] [*--interface* _NAME_] [*--pack* _NAME_] [*--print*]

# DESCRIPTION

Once a second, *bmsd-can* sends the limits, readings and alarms of one pack or of
the bank on a SocketCAN interface. It only reads from *bmsd*(8). Protection never
depends on it: an inverter that ignores a limit meets an open switch.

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
	Print the effective settings, and exit.

*-h*, *--help*; *-V*, *--version*
	Print the options or the version, and exit.

# CONFIGURATION

The file has one section, *[can]*, and the syntax of *bmsd.conf*(5).

*profile* = *pylontech*|*sma*
	The protocol. The default is *pylontech*.

*interface* = can0
	The CAN interface.

*pack*
	A pack's name, or *bank*. The default is the bank, or else the only pack.

*inverter_timeout_s* = 10|*off*
	How long the inverter may go without sending frame 0x305.

*fallback_v* = 52
	The charge voltage and the battery voltage that are sent until *bmsd* has
	been heard. The discharge floor is then 90 % of it.

*print* = *no*
	As *--print*.

# FRAMES

|[ *ID*
:[ *pylontech*
:[ *sma*
|  0x351
:  voltage and current limits
:  the same
|  0x355
:  state of charge and of health
:  the same, and the charge in 0.01 %
|  0x356
:  voltage, current, temperature
:  the same
|  0x359
:  trips, warnings, number of packs
:  -
|  0x35A
:  -
:  alarms and warnings
|  0x35C
:  charge and discharge allowed
:  -
|  0x35E
:  PYLON
:  bmsd

Positive current charges. Limits are rounded toward safety, and a value that a field
cannot hold saturates. The temperature is that of the cell sensor furthest from 25 C.
*pylontech* asks for a forced charge while an under-voltage protection has tripped
and charging is allowed.

A charge is stopped by a zero current limit, never by a low voltage limit: inverters
discharge to reach one. An SMA takes a charge voltage of 41 to 63 V. A higher one is
sent as 63 V, and a battery with a lower one gets zero limits and an alarm.

# ALARMS

Each is logged when it begins and ends, and shows in *systemctl status bmsd-can*.
None needs a restart.

*No data*
	*bmsd* is gone, hung or without valid readings. Both current limits are 0, and
	the system or internal alarm is set. The voltages, the temperature and the
	state of charge keep their last values, since inverters act on a zero in
	those. Before any data, the state of charge is 50 %.

*Cannot send*
	The interface is missing or down, or its queue is full.

*Silent inverter*
	The frames go on unchanged.

# EXIT STATUS

0 after SIGTERM or SIGINT. 2 for a bad option or file. 1 for any other failure, such
as a kernel without CAN.

# SEE ALSO

*bmsd*(8), *bmsd.conf*(5), *candump*(1), *ip-link*(8)
