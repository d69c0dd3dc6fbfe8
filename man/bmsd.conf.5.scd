bmsd.conf(5)

# NAME

bmsd.conf - describes one battery pack to bmsd

# SYNOPSIS

/etc/bmsd/packs/_NAME_.conf

# DESCRIPTION

One INI file describes one pack, named by the file's stem. The name has 1 to 63
ASCII letters, digits, "\_", "-" or ".". This file is complete:

```
[pack]
chemistry = nmc
cells = 14
capacity_ah = 20
charge_current_a = 10
discharge_current_a = 30

[afe]
chip = mp2791
device = /dev/i2c-1
shunt_mohm = 0.5
```

Everything else has a default from the chemistry and the two current ratings.
Check the defaults against your cells' datasheet. *bmsd --check* prints them, with
hardware levels as the chip rounds them, and says what rests on software alone,
and which protections lack a sensor.

An unknown section or key, a key given twice, a setting that the fitted chip
lacks, and a value that is unsafe for the chemistry are each refused, with file,
line and remedy. At a start, that pack is left out and the others run.

# SYNTAX

A file may be UTF-8, UTF-16, UTF-32 or Latin-1, with any line ends. Indentation
and the case of names and words do not matter. There are no continuation lines.
A comment starts at ";", or at a "#" that does not end a word; put a value that
contains one in double quotes.

Keys end in their unit, and the unit may follow the number too. A number may have
a decimal comma. One like 1,500 is refused where both 1.5 and 1500 would fit.

The limits are 64 packs, 1 MiB and 2000 keys a file, and 190 bytes a line
without its comment.

# [pack]

*chemistry* = *nmc*|*lfp*|*lto*, *cells*, *capacity_ah*
	Required. *cells* counts the cells, or groups of parallel cells, in series.

*charge_current_a*, *discharge_current_a*
	Required. The continuous ratings.

*surge_current_a* = 0, *surge_s* = 0
	What the pack may give beyond its rating, and for how long (up to 30 s). Give
	both or neither. The defaults of the discharge currents then let that surge pass.

*storage* = *no*
	*yes* for a pack that is meant to carry the load, as behind a solar inverter. Its
	discharge then counts neither as a loss of the mains nor as a *supply_failure*.
	Only *mains_gpio* or a charger chip can report an outage. In a bank, set it for
	every member.

*cell_model* = _NAME_|_FILE_
	For the state of charge: *lg-hg2*, *a123-26650*, or a file from *bmsctl fit*,
	whose path counts from the pack file. The default is *generic-* and the
	chemistry.

*external_protector* = *no*
	*yes* declares that other hardware protects the cells. Only then may a pack with
	a [charger] have no [afe].

# [load]

What hangs on the terminals. bmsd works out from this how to close the discharge
switch, and *bmsd --check* says how, or refuses a load that cannot be started. The
page "The switches" in bmsd's documentation explains the ways.

*capacitance_mf* = 0.047
	Of everything on the terminals, a supply included. The default is the board's
	own capacitor.

*standing_a* = 0, *start_v* = 0
	The load draws this current as soon as the terminals pass this voltage. It is
	also the load for *Runtime*, until an outage has been measured.

*feeds_host* = *no*
	*yes* if bmsd's own host loses power when the terminals do. bmsd then leaves the
	cutting of the load to the chip wherever it can, since the chip can close again
	with the host dead. It also saves the reason before a cut.

*inrush_a*
	The peak current that a closing may cause. Take it from the switches' pulse
	rating. The default is 20 times *discharge_current_a*, or 50 times with
	*feeds_host*, and at least enough for a capacitor that holds 0.25 J.

*loop_mohm*
	The least resistance of the whole loop, for predicting the inrush. The default
	is 10 mOhm, the shunt, and for each cell 40, 22 or 13 mOhm (nmc, lfp, lto) over
	its capacity in Ah.

# [precharge]

An optional resistor that charges the load's capacitors before the discharge
switch closes.

*gpio* = /dev/gpiochip0:24|_LINE-NAME_|*gpiohv1*|*pdfet*
	Required. A host line that is high while the path is on, or the MP279x's or the
	TPB76016's own pin.

*resistor_ohm*
	Required.

*resistor_w* = 2
	The mean power that the resistor may take. Tries into a short are spaced to
	stay within it.

# [heater]

An optional heater, so that a frozen pack can be charged. *It must have a
thermostat in series*, since a host that hangs can leave its line on. bmsd heats
only while the pack does not have to feed the load or the heater. To find that
out, it tries the heater for 30 s, and publishes the heater's current as the
charge limit. The heater is off whenever bmsd has no readings, or is stopped.

*gpio* = /dev/gpiochip0:25|_LINE-NAME_
	Required. A host line that is high while the heater is on. Fit a pull-down.

*on_c*, *off_c*
	Heating begins with the coldest cell below the first, and ends when it reaches the
	second. By default they are 2 degrees above *charge_undertemperature*'s release,
	and 5 more. With *storage = yes* it ends as soon as the cells are warm enough for
	the charge that is on offer.

*max_s* = 14400
	After this much heating without reaching *off_c*, the heater rests for as long.

# [afe]

The analog front end.

*chip* = *mp2791*|*mp2797*|*tpb76016*, *device*
	Required. The device is like /dev/i2c-1 or /dev/spidev0.0.

*shunt_mohm*
	Required. The current-sense resistor.

*address* = 0x01, *crc* = *yes*
	MP279x only. bmsd puts the chip into the CRC mode that is given.

*spi_hz* = 1000000
	The SPI clock.

*alert_gpio* = /dev/gpiochip0:17|_LINE-NAME_
	The line that the chip's ALERT pin drives. Without it, bmsd learns of the
	chip's own trips in the next cycle. Every key that ends in *\_gpio* has this form.

*current_offset_a* = 0
	What is read when nothing flows. *bmsctl calibrate* finds it.

*invert_current* = *no*
	*yes* for a shunt that is wired the other way round.

*thermistors* = *cell*, *cell*, *cell*, *board*
	What is on each input: *cell*, *board* or *none*. At least one is *cell*. On a
	TPB76016 the fourth is *none* by default.

*thermistor_kohm* = 10, *thermistor_beta* = 3435, *pullup_kohm* = 10
	The thermistors at 25 C, their B value, and the resistor above each.

*board_thermistor_beta*
	The default is *thermistor_beta*.

Each chip has further keys of its own, for its soft start, recovery, watchdog and
pins. The chips' pages in bmsd's documentation list them, and so does
*bmsd --check*.

# [supervision]

*period_ms* = 500
	The length of a cycle, from 50 to 1500.

*on_host_loss* = *hold*|*open*
	What happens when bmsd or the bus goes silent. *hold* leaves the switches as
	they are, guarded by the chip. *open* has the chip's watchdog open both, and
	is refused for a chip that has none.

*idle_current_a*
	Below this the pack is idle. The default is the capacity over 100 hours, within
	0.05 to 2 A.

*body_diode_a* = 1
	Above this current in the allowed direction, a blocked switch is closed to
	spare its body diode. It opens at half of it. It then stays open for 5 s,
	unless three times this current flows. More than this through an open switch is a *switch_failure*.

*wire_check_s* = 30|*off*
	The time between checks for an open sense wire. It is at most 10 s while both
	switches are open or *cell_mismatch* warns. There are none in standby.

*mains_gpio*, *mains_gpio_active* = *high*|*low*
	A line that shows mains power, and its level while there is.

*mains_loss_s* = 10
	The mains counts as lost when the pack has carried the load for this long, with
	more than *idle_current_a*. Pulses count too, if the pack does not get their
	charge back between them. With a declared surge, they count only once they have
	taken the charge of three such surges, and a discharge must outlast *surge_s*. If a line or a charger chip says meanwhile that the
	mains is up, the supply is dead or too weak, and bmsd warns of *supply_failure*.

	The mains counts as back when the pack charges, or when something else lifts the
	open terminals, or holds them up against *standing_a*. It also counts as back after this long with no current. The
	exception is a pack that is under half full and would take a charge, with nothing
	else to tell of the mains: its load may only have shut down. After pulses that
	drained the pack, bmsd also waits for twice their longest pause.

# PROTECTIONS

Each protection is a section. Its name is also its name in *Faults* and
*Warnings*. The level keys end in *\_v*, *\_a* or *\_c*, and currents are magnitudes.

*warn_v*, *trip_v*, *release_v*
	Past the first, bmsd warns. Past the second, it opens the switch of the harmful
	direction, until the third is regained.

*hardware_v*
	The chip's backstop, which lies further out and needs no host. It is rounded
	toward safety, and refused outside the chip's range.

Where a section sets only some levels, the others keep their default distance from
the trip, within the range that the chemistry allows. *cell_mismatch* warns at no
less than half of its trip, and releases at no less than a third.

*delay_s*
	How long a warning, a trip or a release must be due. Each also takes two
	samples, so one bad sample does nothing. Cycles without a sample do not count.

*recovery* = *auto*|*manual*
	A manual fault is latched until *bmsctl clear*, even across restarts.

*retries* = _N_|*unlimited*
	After this many automatic recoveries in a row, the fault latches. The count
	returns to zero after 10 minutes without the fault. After ten in a row, each
	recovery waits 30 s.

*retry_s*
	The least time that a trip lasts.

*hardware_delay_s*
	The backstop's delay, rounded down. Where the table gives none, the default
	lets bmsd act first: *delay_s*, two periods and 0.3 s, or the most that the
	chip allows.

*hardware_action* = *open*|*alert*
	*alert* is the default, and is only allowed, for *cell_dead*, *cell_mismatch*
	and the two *pack_* protections. A chip does not recover from these without its
	host.

*hardware_recovery* = *auto*|*manual*
	Whether the chip lets go by itself, or only when bmsd tells it to.

## Default levels

Warning, trip, release and hardware, and then the allowed range:

```
cell_overvoltage            blocks charge
    nmc   4.21   4.23   4.10   4.28     3.6 to 4.35 V
    lfp   3.62   3.65   3.45   3.75     3.3 to 3.9 V
    lto   2.76   2.80   2.65   2.90     2.4 to 3.0 V
cell_undervoltage           blocks discharge
    nmc   3.00   2.80   3.10   2.60     2.3 to 3.7 V
    lfp   2.80   2.50   2.90   2.30     2.0 to 3.25 V
    lto   1.95   1.80   2.05   1.60     1.4 to 2.3 V
cell_dead                   blocks both
    nmc   2.20   2.00   2.20   1.90     1.4 to 2.7 V
    lfp   1.70   1.50   1.70   1.40     1.0 to 2.3 V
    lto   1.30   1.20   1.30   1.10     1.0 to 1.7 V
cell_mismatch               only warns, unless trip_v is set
          0.20   (0.30) 0.15   (0.40)   0.01 to 1.2 V
pack_overvoltage            cells times cell_overvoltage
pack_undervoltage           cells times cell_undervoltage

charge_overtemperature      blocks charge
    nmc   43     45     40     50       20 to 60 C
    lfp   47     50     45     55       20 to 65 C
    lto   52     55     50     60       20 to 70 C
charge_undertemperature     blocks charge
    nmc   3      0      3      -10      -20 to 20 C
    lfp   3      0      3      -10      -20 to 20 C
    lto   -17    -20    -17    -25      -40 to 20 C
discharge_overtemperature   blocks discharge
          55     60     52     65       25 to 80 C
discharge_undertemperature  blocks discharge
    nmc   -15    -20    -15    -25      -40 to 15 C
    lfp   -15    -20    -15    -25      -40 to 15 C
    lto   -25    -30    -25    -35      -40 to 15 C
board_overtemperature, afe_overtemperature: block both
          75     85     70     95       30 to 120 C
```

Currents are multiples of that direction's rating, and block that direction:

```
charge_overcurrent        1.1  1.2  1  1.5     0.02 to 10
discharge_overcurrent     1.1  1.2  1  1.5     0.02 to 10
discharge_overcurrent_2   1.8  2.0  1  2.5     0.02 to 20
charge_short_circuit      2.5  3.0  1  4.0     0.02 to 50
discharge_short_circuit   3.5  4.0  1  5.0     0.02 to 50
```

With a declared surge, *discharge_overcurrent* waits *surge_s* longer, and its
backstop is at least 1.25 times the surge. The other two discharge protections are
at least these multiples of the surge:

```
discharge_overcurrent_2   1.1  1.2     1.5
discharge_short_circuit   1.8  2.0     2.5
```

## Protections without levels

These have only *delay_s*, *recovery*, *retries* and *retry_s*. They warn while
they wait out their delay.

*open_wire*
	Two checks in a row found a sense wire open. Blocks both.

*switch_failure*
	A switch does not follow its command, or current passes an open one. Blocks both.

*charge_soft_start*, *discharge_soft_start*
	The chip gave up turning that switch on: a load that [load] does not declare, a
	short, or a gate that does not rise. Blocks that direction.

*precharge_failure*
	The precharge did not raise the terminals far enough: a short, an open resistor,
	or more load than [load] declares. Blocks the discharge. This fault and
	*discharge_soft_start* end at once when something else lifts the terminals.

*sensor_failure*
	A thermistor is open or shorted, or the cells' sum is off the stack's voltage by
	more than 0.5 V and 3 %. Blocks both.

*afe_failure*
	The chip answers, but fails a self-check, has stopped converting, or does not
	take a setting. Blocks both.

*communication*
	The chip does not answer. Nothing closes, and *on_host_loss* decides the rest.

## Default timing

```
                         delay_s recovery retries retry_s hardware_delay_s
cell and pack voltages      1    auto   unlimited    0
cell_dead                   2    manual
cell_mismatch               2    auto   unlimited    0
temperatures                2    auto   unlimited    0
both overcurrents           1    auto   unlimited    5
discharge_overcurrent_2     0    auto   unlimited    5     0.1
charge_short_circuit        0    auto       2       10     0.0017
discharge_short_circuit     0    auto       2       10     0.0003
open_wire, communication    0    auto   unlimited    0
switch_failure              3    manual
soft starts, precharge      0    auto   unlimited    5
sensor_failure              2    auto   unlimited    0
afe_failure                 5    auto   unlimited    0
```

# [limits]

What bmsd tells a charger and a load that they may use. A limit falls at once, and
recovers slowly, except after a dead bus that moved no switch. It is the least of the rating times each curve, and the current
at which the first cell would reach its voltage.

*cell_charge_v*
	The default is below *cell_overvoltage*'s trip by 0.04 V for nmc, and by 0.1 V
	otherwise. Here and for *cell_discharge_v*, a cell's share of the pack's trip
	counts instead, if that comes first.

*tail_current_a*, *full_s* = 60
	The cells are charged when one has been within 20 mV of *cell_charge_v* for this
	long, at no more than this current. The default is the capacity over 20 hours,
	and at most half of the charge rating.

*absorption_s*
	The longest that *cell_charge_v* is then held for balancing. The pack is full when
	its cells are within *start_v* of [balancing], or when this time is up. The default
	is 7200 for lfp. It is 0 for nmc and lto, which balance just as well at float.

*cell_float_v*
	The charge voltage of a full pack. The voltage glides down to it by 15 mV a minute.
	The default is below *cell_charge_v* by 0.07, 0.15 and 0.1 V for nmc, lfp and lto,
	but for lfp no lower than 3.375 V.

*cell_recharge_v*
	With every cell below this for *full_s*, the pack is no longer full. The default
	is 0.07 V below *cell_float_v*. The pack also stops being full once its state of
	charge has fallen by 10 points.

*full_every_days* = 14|*off*
	A pack that has not been full for this long asks for a full charge.

*cell_discharge_v*
	The default is 0.1 V above *cell_undervoltage*'s trip.

*recovery_s* = 30
	The time that a limit takes from zero to the rating.

*charge_by_voltage*, *charge_by_temperature*, *charge_by_soc*++
*discharge_by_voltage*, *discharge_by_temperature*, *discharge_by_soc*
	A curve of up to 8 points _X_:_PERCENT_, parted by spaces, or *none*. It is
	straight between the points and level beyond them, and the worst cell or sensor
	counts. The defaults follow the protections. For nmc they are:

```
charge_by_voltage = 2.8:10 3:100
charge_by_temperature = 1:0 10:100 38:100 44:0
charge_by_soc = 90:100 100:50
discharge_by_voltage = 2.85:0 3.05:100
discharge_by_temperature = -19:0 -10:100 53:100 59:0
discharge_by_soc = 0:30 10:100
```

# [balancing]

Balancing pauses under load, while a temperature warns of heat, and during a fault.
It goes on during an over-voltage or a mismatch, which it cures, and during a
failed soft start.

For lfp, bmsd also notes at each full charge how much the high cells have too much,
and goes on bleeding that below *min_v*. If both of the next two keys are *yes*, it
does so under load too. A TPB76016 in standalone mode can do this only near the top.

*while_charging* = *yes*, *at_rest* = *yes*
	When it may run.

*min_v*
	No cell below this is bled. The default is 3.7, 3.4 and 2.45 V for nmc, lfp and
	lto.

*start_v* = 0.03, *stop_v* = 0.01
	A cell is bled from this far above the lowest, until it is this near.

*max_c* = 65
	It pauses while the board or the chip is hotter.

*current_a* = 0.05
	What one bleed resistor draws, for the state of charge and for counting what
	has been bled.

# [standby]

*after_s* = *off*
	The chip goes into its low-power standby after idling this long. Current, a
	charger or a fault ends it.

*wake_on_load* = *no*, *wake_on_charger* = *no*
	Whether plugging one in ends *bmsctl safe*.

# [bank]

*member* = *no*
	*yes* for each pack that is wired in parallel with the others. Members have the
	same chemistry and cell count, and appear together as the bank. No pack may be
	named "bank".

*window_v*
	A member closes onto the others only if its voltage is within this of theirs,
	leaving out the sag of their current, and if the predicted current is within
	every pack's limits. Until then it is supervised as usual, and warns of
	*bank_window*. The default is 0.03 V a cell.

# [gauge]

An optional fuel gauge. It never takes part in protection.

*chip* = *mpf42790*|*mpf42791*|*mpf42792*|*mpf42795*|*mpf42797*, *device*
	Required.

*address* = 0x08, *crc* = *yes*, *alert_gpio*
	As in [afe].

*wake_gpio*, *reset_gpio*, *enable_gpio*
	Lines on its SDA, nRST and CE pins. The first is for a gauge that does not
	wake when addressed; no other pack may then share the bus.

*execution_s* = 4
	How often it is fed, from 0.5 to 16. Not for the mpf42791.

*state_of_charge* = *gauge*|*builtin*
	Whose figure is published. When the gauge fails, bmsd's own takes over.

*disagree_percent* = 10
	bmsd warns when the two differ for a minute by this much more than its own
	uncertainty.

The chip's page lists its further keys.

# [charger]

An optional charger for 1 to 4 cells. It follows the limits above.

*chip* = *mp2760*, *device*
	Required.

*address* = 0x09, *alert_gpio*
	As in [afe].

*acok_gpio*
	The line on the chip's ACOK pin. It tells of a lost input at once, and gives the
	mains state when the chip does not answer.

*input_limit_a* = 0.5
	What the adapter can give, for the system and the pack together.

*battery_shunt_mohm* = 10, *input_shunt_mohm* = 10
	The sense resistors: 10 or 5.

*thermistor* = *yes*
	Whether the chip's NTC pin has a thermistor on the cells.

The chip's page lists its further keys.

# SEE ALSO

*bmsd*(8), *bmsctl*(1), *io.bmsd1*(5)
