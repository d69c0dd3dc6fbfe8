bmsd-history(8)

# NAME

bmsd-history - keep the readings and events of bmsd's packs

# SYNOPSIS

*bmsd-history* [_OPTION_...]

# DESCRIPTION

*bmsd-history* follows *bmsd*(8) on the system bus, and keeps every pack in one
SQLite file. *bmsctl events* and *bmsctl history* read it, for any user. Start it
with *systemctl enable --now bmsd-history*. It needs no configuration.

A row has the mean, minimum and maximum of 15 seconds and, after a week, of five
minutes. From a minute before each fault to ten seconds after it, every sample is
kept. When the file reaches its cap, the oldest rows and events go. Age is
counted in time spent recording, so a wrong clock erases nothing.

Rows are written every five minutes, and a crash loses at most that batch. An
event is written at once, with the minute before a fault. After 20 such writes in
a row, only one is made in 30 minutes, and the rest wait for their batch.

While the disk is full, up to 8192 rows, as many again around faults, and 1024
events wait in memory. A damaged file is renamed to _FILE_*.damaged-*_N_, and a new
one begins. A file of a newer bmsd or of another program is refused, unchanged.

# OPTIONS

*--database* _FILE_, *--interval* _SECONDS_, *--batch* _SECONDS_
	Override *database*, *interval_s* and *batch_s*.

*-c*, *--config* _FILE_
	Read this file instead of /etc/bmsd/history.conf, which may be missing.

*--check*
	Check the settings, print them and exit.

*-h*, *--help*; *-V*, *--version*
	Print the options or the version, and exit.

# CONFIGURATION

The section is *[history]*.

*database* = /var/lib/bmsd-history/history.db
	The file. For another folder, add it to *ReadWritePaths=* of the unit, and
	give it to the user *bmsd-history*.

*interval_s* = 15
	The time that a new row covers, from 1 to 60.

*batch_s* = 300
	The time between writes, from 1 to 3600. Less wears the disk more.

*fine_days* = 7
	After this many days, rows are summarised over five minutes.

*max_size_mb* = 200
	The cap on the file, from 2 to 100000. Its write-ahead log takes about 1 MB
	more. A lower cap shrinks the file at the next start.

# EXPORTS

*bmsctl history* and *bmsctl record* print CSV with these columns. An empty field
is unknown. A row without readings is a gap, and has the state *gap* if nothing
at all was recorded. Text that a spreadsheet would take for a formula gets a
leading apostrophe.

*time_s*
	Seconds from the first row. It never goes back, even where the clock did.

*time*, *unix_time_s*
	What the clock said at the end of the row.

*pack*, *state*, *faults*, *charge_switch*, *discharge_switch*
	The faults are those that stood at any time in the row, parted by spaces. A
	switch is 1 if it was closed throughout.

*voltage_v*, *temperature_c*
	The means of the cells and of their sensors, for *replay* and *fit*.

*current_a*, *pack_voltage_v*, *soc_percent*, *cell_1_v*, *sensor_1_c*, *board_1_c* and so on
	Means over the time since the row before.

*current_min_a*, *current_max_a* and so on, *samples*
	In *history* only: each quantity's extremes, and how many samples there were.

With *--json*, each line is an object with a *Type* and a *Time*. A *sample* has
*Pack*, *Span*, *Samples*, and properties of *io.bmsd1*(5) under their own names;
in *history* it also has the objects *Minimum* and *Maximum*. A *gap* has *Pack*
and *Until*. An *event* is as in *bmsctl monitor --json*, or else a step of the
clock, with the *Name* clock, no *Pack*, and the seconds as its *Value*.

# EXIT STATUS

0 after SIGTERM or SIGINT with everything written, 1 for a failure, 2 for a bad
command line or configuration.

# EXAMPLES

See why the pack tripped:

```
bmsctl events --since today
bmsctl history --since 2h | bmsctl plot - --output trip.html
```

# SEE ALSO

*bmsctl*(1), *bmsd*(8), *sqlite3*(1)
