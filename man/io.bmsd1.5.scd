io.bmsd1(5)

# NAME

io.bmsd1 - the D-Bus interface of bmsd

# DESCRIPTION

*bmsd*(8) owns the name *io.bmsd1* on the system bus. _/io/bmsd1_ has
*org.freedesktop.DBus.ObjectManager* and *io.bmsd1.Manager*. Each pack is
_/io/bmsd1/packs/NAME_, with an underscore for each hyphen and dot of its name,
and has *io.bmsd1.Pack*, *io.bmsd1.Afe* and *io.bmsd1.Service*.

Quantities are doubles in V, A, W, Ah, Wh, ohms, degrees Celsius, seconds and
percent. Positive current charges. Unknown is NaN; an array keeps its length and
is filled with NaN. Cells count from 1 at the negative end.

No property is writable. An interface sends at most one *PropertiesChanged* in a
cycle, with the values that changed. *Get* always gives the latest.

Anyone may read properties and introspect. Root and the group *bmsd* may call the
methods of Manager, Pack and Afe. Root alone may call those of Service.

# io.bmsd1.Manager

*Reload*()
	Reads the pack files again, and applies them. That opens no switch, unless the
	new settings trip a protection. If any file is bad, the error is *InvalidConfig*
	and every pack keeps its old settings.

*Version* s
	Of bmsd.

# io.bmsd1.BadFile

Each pack file that was bad when bmsd started has an object
_/io/bmsd1/bad_files/N_, and its pack is not supervised. The object goes when a
reload succeeds. A reload that is refused makes it anew, with the present error.

*Name* s, *File* s, *Error* s
	The stem of the file's name, its path, and what is wrong with it.

# io.bmsd1.Pack

A command has reached the chip when its reply is sent, unless the chip is busy or
out of reach. With *FeedsHost*, one that opens the discharge switch first waits up
to two seconds to be saved. None closes a switch that a protection holds open.

*SetCharge*(b enabled), *SetDischarge*(b enabled)
	Permit or forbid one direction. This survives a restart.

*PauseDischarge*()
	Forbids a discharge that is permitted, and sets the property *DischargePaused* b.
	That asks a client such as *bmsd-nut*(8) to permit it again when the mains is back.
	Both are saved in one record. Any *SetDischarge* clears *DischargePaused*.

*SetMode*(s mode)
	*active*, *safe* (both switches open) or *standby*.

*ClearFaults*()
	Clears the faults whose cause has gone. *FaultPersists* names those that stay.

signal *Event*(d time, s name, s change, u index, d value, d threshold, s severity, s message)
	Sent at once when a *fault* or *warning* (the severity) is *raised* or *cleared*
	(the change). The time is in seconds since the epoch. The index is the cell from
	1, the sensor's place in the pack file's *thermistors* from 1, the wire from 0,
	or else 0.

	Pair events by their name and severity: a *cleared* one has the index and value
	of whichever cell or sensor is nearest the limit by then. What stood when bmsd
	stopped gets no such event, and is raised anew if it still holds.

## From the pack file

*Name* s, *Chemistry* s, *CellCount* u, *Capacity* d, *RatedChargeCurrent* d,
*RatedDischargeCurrent* d, the cycle's *Period* d, and *SurgeTime* d, which is
the pack file's *surge_s* or 0. *FeedsHost* b is true if
the host that runs bmsd loses power when the pack's terminals do. *Storage* b is true
for a pack that is meant to carry the load, as behind a solar inverter.

## Status

*BankState* s
	For a member of the bank: *isolated* (a fault or an order holds both switches
	open), *waiting* (to be let in), *connected*, *welded*, or *unknown* (it cannot be
	read, and a switch may be closed). Empty for any other pack.

*State* s
	The first that applies of: *starting* (no readings yet), *offline* (none any
	more), *fault* (one stands), *standby*, *precharging* (a switch is closing),
	*safe* (both are open, whatever the *Mode*), *charging*, *discharging* and *idle*.

*Valid* b
	False when readings are missing or old. They are then NaN, and the current
	limits 0.

*Mode* s, *ChargeEnabled* b, *DischargeEnabled* b
	What the operator asked for. The mode is *active*, *safe*, *standby* or *ship*.

*Mains* s
	*online*, *offline* or *unknown*. It comes from the charger, else from
	*mains_gpio*, else from the current. Whatever the first two say, it is *offline*
	once the pack has carried the load for *mains_loss_s*, steadily or in pulses
	that drain it. With either of them, it stays current while *Valid* is false.
	With *Storage*, the current is not used: without a charger or a line it is *unknown*.

*ChargeSwitch* b, *DischargeSwitch* b
	True when closed, as read back from the chip.

*ChargeSwitchState* s, *DischargeSwitchState* s
	One of the following, as of the chip's last answer.

	- *unknown*: the chip has not answered yet.
	- *open*: a fault or a command holds it open.
	- *waiting*: nothing blocks it, but it is not yet safe to close.
	- *precharging*, *closing*, *closed*: the steps of a closing.
	- *sparing_diode*: blocked, but closed while the current flows the other way.
	- *held_open*: by the chip's own protection, which will close it again.
	- *opening*: it feeds the host, and opens once the reason is saved.
	- *welded*: it passes current though it is told to be open.

*ChargeSwitchReason* s, *DischargeSwitchReason* s
	Why the switch is not plainly closed, and empty if it is. The wording is for a
	person, and may change.

*Faults* as, *LatchedFaults* as, *Warnings* as
	By the names of their sections in *bmsd.conf*(5). The latched are those of
	*Faults* that wait for *ClearFaults*. *WARNINGS* below has those that only warn.

*FaultClasses* a{ss}
	The kind of each name in *Faults* and *Warnings*, so that a client needs no list
	of names: *overvoltage*, *undervoltage*, *dead_cell*, *imbalance*, *overcurrent*,
	*short_circuit*, *overtemperature*, *undertemperature*, *switch* (one disobeys),
	*start* (one could not be closed into the load, as with *precharge_failure*),
	*measurement* (some readings cannot be trusted), *communication* or *notice* (it
	only ever warns). More may be added.

*FaultBlocks* a{ss}
	What each of the same names stops when it is a fault: *charge*, *discharge*,
	*both* or *none*.

*Balancing* au
	The cells that are being bled.

## Readings

*Voltage* d, *TerminalVoltage* d
	Across the stack of cells, and beyond the switches.

*Current* d, *Power* d, *CellVoltages* ad
	Of the last cycle.

*Temperatures* ad, *BoardTemperatures* ad
	One for each *cell*, and for each *board*, in the pack file's *thermistors*, in
	that order. So by default, the sensor 4 of an event is the first board sensor.

## Limits

*ChargeCurrentLimit* d, *DischargeCurrentLimit* d, *ChargeVoltageLimit* d, *DischargeVoltageLimit* d
	What a charger and a load should keep to. None is negative.

*Full* b
	Charging has ended. It stays true until a tenth of the charge has been drawn, or
	the highest cell has fallen below *cell_recharge_v*.

*ChargeStage* s
	*bulk* until a cell reaches the charge voltage, *absorption* while that voltage is
	held, and then *float*. A full member of a bank stays in absorption until the
	others are full too.

*ChargeRequested* b
	The pack is nearly empty, and should be charged now, from the grid if need be.

*FullChargeRequested* b
	The pack has not been full for *full_every_days*.

*Heating* b
	The heater is turned on. *ChargeCurrentLimit* then allows for its current, even
	while the cells are too cold to take any.

## Estimates

*StateOfCharge* d, *StateOfChargeUncertainty* d, *CellStatesOfCharge* ad
	The uncertainty is in percentage points.

*StateOfChargeSource* s
	*gauge* or *builtin*.

*StateOfHealth* d, *CellStatesOfHealth* ad, *CellResistances* ad
	Learned, and NaN until then. Health is capacity as a share of the rated one.

*RemainingCharge* d, *RemainingEnergy* d, *TimeToEmpty* d, *TimeToFull* d
	The times go by the last minute's mean current. Each is NaN unless that flows its
	way, and its switch is closed.

*Runtime* d
	How long the pack would carry the load of an outage. Unlike *TimeToEmpty*, it is
	given on the mains too, and a short surge does not move it. The load is the
	present one in an outage. On the mains it is the one that a charger chip reports
	or that past outages drew, else *standing_a*, else the rating. With a gauge, the
	charge is the lesser of the gauge's figure and bmsd's own.

*AvailableChargePower* d, *AvailableDischargePower* d
	For the next ten seconds.

*Cycles* d, *ChargeIn* d, *ChargeOut* d, *EnergyIn* d, *EnergyOut* d
	Over the pack's life.

# io.bmsd1.Charger

Where a charger is fitted. Its methods are served like those of Afe below.

*SetSource*(b enabled, d voltage, d current)
	Makes the input port an output, fed by the pack, or ends that. The voltage and
	the current limit round down, and are ignored for off. *Busy* while an adapter
	drives the port, and *NotAllowed* while the pack may not discharge.

*ReadRegisters*() -> a(qsqa(sq)) registers
	Each register's address, name and value, and its fields with their values.

*Chip* s, *Device* s
	As in the pack file.

*Answering* b
	The last exchange worked. After two that fail, readings are NaN, words are
	*unknown*, and the pack has the warning *charger_failure*.

*Phase* s
	*off*, *trickle*, *precharge*, *constant_current*, *constant_voltage* or *done*.

*Converter* s
	*idle*, *buck*, *buck_boost* or *boost*.

*ChipFaults* as
	What the chip reports now; its page lists the names. Any of them raises the
	warning *charger_failure*.

*ChargeVoltageSetting* d, *ChargeCurrentSetting* d
	As read back from the chip, before its own reductions for temperature.

*InputVoltage* d, *InputCurrent* d, *InputCurrentLimit* d, *InputLimited* b
	The last is true while the input is at its current limit, or has sagged to its
	least voltage.

*SystemVoltage* d, *BatteryVoltage* d, *BatteryCurrent* d
	The current is NaN while the pack may be feeding the system, except in source
	mode.

*BatteryTemperature* d, *TemperatureZone* s
	The zone is *cold*, *cool*, *normal*, *warm* or *hot*.

*AuxiliaryTemperature* d, *DieTemperature* d
	The first is of a thermistor on the connector or the battery switch.

*Sourcing* b, *SourceEndedBy* s
	The cause is *command*, *discharge_limit*, *low_battery*, *reset* or *failure*,
	and empty until source mode has ended.

*SourceVoltageSetting* d, *SourceCurrentSetting* d, *SourceVoltage* d, *SourceCurrent* d
	NaN outside source mode. The current is positive.

*Interrupts* t, *Retries* t, *Reprogrammings* t
	Counts of edges on its pins, repeated transfers, and repairs of lost settings.
	Each repair also raises the warning *charger_reset* for a minute.

# io.bmsd1.Afe

*StartAccumulator*(), *StopAccumulator*(), *ResetAccumulator*()
	A stopwatch for charge, read as *Accumulating* b and *AccumulatedCharge* d.

The next three, and those of Service but *Ship*, are served between cycles, one at
a time for each pack. *Busy* means that another waits.

*SetGpio*(s name, b high)
	Drives one of *Gpios* that the pack file makes an output.

*FindCurrentOffset*() -> d offset
	Averages 16 cycles, and gives the value for *current_offset_a*. *Busy* while a
	switch is closed.

*ReadRegisters*() -> a(qsqa(sq)) registers
	Each register's address, name and value, and its fields with their values.

*Chip* s, *Device* s
	As in the pack file.

*Armed* b
	The chip's own protections are programmed, enabled and read back.

*DieTemperature* d, *CellCurrents* ad
	The currents are the pack's, at the moment of each cell's conversion.

*Rails* a{sd}, *Gpios* a{sd}
	The chip's supplies and spare pins, in volts. A digital pin is 0 or 1.

*LoadPresent* b, *ChargerPresent* b
	What the chip has detected beyond open switches.

*Interrupts* t, *Retries* t, *CrcErrors* t, *Reprogrammings* t, *LostCounts* t
	Counts of edges on ALERT, repeated transfers, bad checksums, repairs of lost
	settings, and coulomb counts that were overwritten unread.

# io.bmsd1.Service

*WriteRegister*(q address, q value)
	*NotAllowed* if supervision owns the register, or it starts an irreversible act.

*Ship*()
	Opens both switches and shuts the chip down. A host that the pack feeds loses
	power.

*Acts* as
	The chip's irreversible acts, such as *store*, *lock* and *fuse*.

*Preview*(s act) -> (s text, i writes_left)
	Says what the act would do. The count is -1 where the act has none.

*Commit*(s act, s confirmation)
	Does it, for good. The confirmation must be the pack's *Name*.

# io.bmsd1.Bank

The packs whose files make them members of the bank appear together at
/io/bmsd1/bank. It has the commands, the readings, the limits and the main
estimates of io.bmsd1.Pack, under the same names. A command goes to every member,
and an error names those that refused it.

*Packs* as, *OnlinePacks* as
	All members, and those that are valid and have a switch closed.

*Mode*, *ChargeEnabled*, *DischargeEnabled*
	The bank is *active*, and a direction enabled, unless all members say otherwise
	alike.

*FeedsHost*, *Storage*
	True if it is for any member.

*Current*, *Capacity*, *StateOfCharge*
	The current is summed over the online packs, and the capacity over all. The state
	of charge is the online packs' mean, weighted by capacity.

*CellVoltages* ad, *Temperatures* ad
	Two elements each: the lowest and the highest.

*ChargeCurrentLimit*, *DischargeCurrentLimit*
	The bank's current at which the first pack would reach its own limit. It has
	a ramp of its own, so it can be above that of a pack whose limit still ramps up.

*ChargeStage*, *ChargeRequested*, *FullChargeRequested*, *Heating*
	The bank is in absorption from when the first connected member reaches its charge
	voltage until the last is full. It makes a request if any connected member does,
	or any member at all while none is connected. It is heating if any member is.

*Valid*, *Faults*, *Warnings*
	The bank is valid while any member is. A member's fault is a fault of the bank
	only once it has stopped a direction for all of them. Until then it is a warning.

# io.bmsd1.Gauge

On a pack with a fuel gauge. An *a(sds)* lists registers by their datasheet names
in lower case, each with its value and unit. A call that follows a reset waits
for the gauge's next execution.

*Chip*, *Device*, *Failure* s; *Valid* b
	While *Valid* is false its figures are NaN, and *Failure* may say why.

*Status* s
	*charging*, *discharging*, *resting* or *unknown*.

*StateOfCharge*, *StateOfHealth* d; *CellStatesOfCharge*, *CellStatesOfHealth* ad
	The gauge's own, whichever source the pack publishes.

*ModelCapacity*, *UnavailableCharge* d
	The Ah that it is set for, and the percentage that is out of reach.

*TimeToEmpty*, *TimeToFull*, *AvailableChargePower*, *AvailableDischargePower* d
	The times are for the currents that it has learned, whatever flows now.

*EmptyCell*, *FullCell* u
	The cell that will end a discharge or a charge, or 0 if the pack's voltage will.

*BackedUp* b
	bmsd has a copy of what it has learned, to give back after a loss of power.

*Executions*, *Restarts* u; *Retries*, *CrcErrors* t
	The first counts since the gauge was powered, the rest since bmsd took it on.

*SetLeds*(s pattern)
	*auto*, *off*, or the LEDs to light, like *1,3*.

*ResetCharge*()
	It starts again from the cells' voltages.

*ReadLog*(), *ExportSettings*(), *Backup*() -> a(sds)
	Its lifetime log, its settings, and what it has learned.

# io.bmsd1.GaugeService

For root alone. A confirmation is the pack's *Name*. A text is an INI file of at
most 32768 bytes, and origin names it in messages. A bad text changes nothing.

*ImportSettings*(s origin, s text) -> a(sds) overruled
	Writes the text's [settings], but for those that the pack file decides.

*Store*(s confirmation)
	Writes the settings to the gauge's non-volatile memory.

*Restore*(s origin, s text, s confirmation)
	The text's [learned] must have every name that *Backup* gives.

*Erase*(s what, s confirmation)
	*health*, *currents*, *learned*, *log* or *all*.

# WARNINGS

These appear in *Warnings* and in events, but open no switch and have no section.

*afe_reset*, *charger_reset*
	The chip had lost settings a short while ago, and was programmed again.

*alert_line*
	The ALERT line is stuck, rattles or cannot be read, so the chip is polled.

*weak_cell*
	A cell has less capacity or more resistance than the rest.

*limit_ignored*
	For 10 s the current has been above its published limit by a fifth of the rating.

*bank_window*
	The pack waits for the bank's voltage to come near its own, or for a member's bad
	pack file to be mended.

*gauge_failure*, *charger_failure*
	That chip is silent, or reports trouble. The event gives the cause.

*gauge_disagrees*
	The gauge and bmsd's own estimate have stayed apart for a minute.

*supply_failure*
	The charger or *mains_gpio* says that the mains is up, but the pack carries the
	load. A pack with *Storage* never has it.

*host_cut*
	For ten minutes after a start: a fault was cutting the host's power when bmsd
	last ran. The event names it.

*saved_state*
	The state file was damaged, cannot be written, or its disk does not answer.

*ship_failed*
	The chip could not be shut down, so the pack is *safe* instead.

# ERRORS

Each is under *io.bmsd1.Error*, and carries a sentence that names the cause.

[[ *FaultPersists*
:< The cause of a fault is still there.
|  *NoData*
:  There are no valid readings to judge by.
|  *Busy*
:  Not in the present state, or not while another call waits.
|  *NotSupported*
:  The chip or its wiring lacks it.
|  *NotAllowed*
:  It would undermine supervision.
|  *InvalidArgument*
:  No such mode, pin, act or register.
|  *NotConfirmed*
:  The confirmation is not the pack's name.
|  *InvalidConfig*
:  A pack file is bad.
|  *Failed*
:  Anything else, such as a chip that does not answer.

# EXAMPLES

```
busctl get-property io.bmsd1 /io/bmsd1/packs/ups io.bmsd1.Pack CellVoltages
busctl call io.bmsd1 /io/bmsd1/packs/ups io.bmsd1.Pack SetCharge b false
```

# FILES

_/usr/share/dbus-1/interfaces/io.bmsd1.xml_
	This interface as introspection data.

_/usr/share/dbus-1/system.d/io.bmsd1.conf_
	The bus policy, which is the only access control.

# SEE ALSO

*bmsd*(8), *bmsctl*(1), *busctl*(1)
