<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "https://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<!--
  The contract of the name io.bmsd1 on the system bus. io.bmsd1(5) is its manual.

  Quantities are doubles in V, A, W, Ah, Wh, ohms, degrees Celsius, seconds and percent. Positive
  current charges. Unknown is NaN; an array keeps its length and is filled with NaN. Cells count
  from 1 at the negative end. An interface sends at most one PropertiesChanged in a cycle, with the
  values that changed. No property is writable.

  Errors are named io.bmsd1.Error.FaultPersists, NoData, Busy, NotSupported, NotAllowed,
  InvalidArgument, NotConfirmed, InvalidConfig and Failed. Each carries a sentence with the cause.
-->
<node>
  <!-- On /io/bmsd1, beside org.freedesktop.DBus.ObjectManager, which lists the packs.
       Root and group bmsd may call its method. -->
  <interface name="io.bmsd1.Manager">
    <!-- Reads the pack files again, and applies them without opening a switch. InvalidConfig:
         a file is bad, and every pack keeps its old settings. Busy: a reload is under way. -->
    <method name="Reload"/>
    <!-- Of bmsd. -->
    <property name="Version" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>

  <!-- On /io/bmsd1/bad_files/N, for each pack file that was bad when bmsd started. Its pack is not
       supervised. The object goes when a reload succeeds, and is made anew when one is refused. -->
  <interface name="io.bmsd1.BadFile">
    <!-- The stem of the file's name. -->
    <property name="Name" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <property name="File" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- The place, the cause and the remedy. -->
    <property name="Error" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>

  <!-- On /io/bmsd1/packs/NAME, where NAME has '_' for each '-' and '.' of the pack's name.
       Root and group bmsd may call its methods. -->
  <interface name="io.bmsd1.Pack">
    <!-- Permits or forbids charging. Forbidding survives a restart. Permitting closes no switch
         that a protection holds open. -->
    <method name="SetCharge">
      <arg name="enabled" type="b" direction="in"/>
    </method>
    <!-- The same, for discharging. -->
    <method name="SetDischarge">
      <arg name="enabled" type="b" direction="in"/>
    </method>
    <!-- As SetDischarge(false), and sets DischargePaused in the same saved record. It does nothing
         while discharging is forbidden already. -->
    <method name="PauseDischarge"/>
    <!-- active, safe (both switches open) or standby. InvalidArgument: another word.
         NotSupported: the chip or its wiring lacks the mode. -->
    <method name="SetMode">
      <arg name="mode" type="s" direction="in"/>
    </method>
    <!-- Clears the faults whose cause has gone. FaultPersists names those that stay.
         NoData: there are no valid readings to judge by. -->
    <method name="ClearFaults"/>

    <!-- A fault or warning was raised or cleared. Sent at once, ahead of PropertiesChanged. -->
    <signal name="Event">
      <!-- Seconds since the epoch. -->
      <arg name="time" type="d"/>
      <!-- As in Faults and Warnings. -->
      <arg name="name" type="s"/>
      <!-- raised or cleared. -->
      <arg name="change" type="s"/>
      <!-- The cell or sensor, from 1; the wire, from 0; otherwise 0. -->
      <arg name="index" type="u"/>
      <arg name="value" type="d"/>
      <arg name="threshold" type="d"/>
      <!-- fault or warning. -->
      <arg name="severity" type="s"/>
      <!-- The whole event, for a person. -->
      <arg name="message" type="s"/>
    </signal>

    <!-- From the pack file. These change only on a reload. -->
    <!-- The stem of the file's name. -->
    <property name="Name" type="s" access="read"/>
    <!-- nmc, lfp or lto. -->
    <property name="Chemistry" type="s" access="read"/>
    <property name="CellCount" type="u" access="read"/>
    <!-- Rated, in Ah. -->
    <property name="Capacity" type="d" access="read"/>
    <property name="RatedChargeCurrent" type="d" access="read"/>
    <property name="RatedDischargeCurrent" type="d" access="read"/>
    <!-- How long the declared surge may last, in s. 0 if there is none. -->
    <property name="SurgeTime" type="d" access="read"/>
    <!-- Of the supervision cycle, in seconds. -->
    <property name="Period" type="d" access="read"/>
    <!-- The host that runs bmsd loses power when the pack's terminals do. -->
    <property name="FeedsHost" type="b" access="read"/>
    <!-- It is meant to carry the load, so Mains is never taken from the current. -->
    <property name="Storage" type="b" access="read"/>

    <!-- starting, safe, precharging, idle, charging, discharging, standby, fault or offline. -->
    <property name="State" type="s" access="read"/>
    <!-- isolated, waiting, connected, welded or unknown. Empty for a pack that is not in the bank. -->
    <property name="BankState" type="s" access="read"/>
    <!-- False when readings are missing or old. They are then NaN, and the current limits 0. -->
    <property name="Valid" type="b" access="read"/>
    <!-- What the operator asked for: active, safe, standby or ship. -->
    <property name="Mode" type="s" access="read"/>
    <!-- online, offline or unknown: from the charger, else from mains_gpio, else from the current.
         It is offline whenever the pack has carried the load for mains_loss_s, whatever those two
         say. With either of them it stays current while Valid is false. -->
    <property name="Mains" type="s" access="read"/>
    <!-- The operator's permission, from SetCharge and SetDischarge. -->
    <property name="ChargeEnabled" type="b" access="read"/>
    <property name="DischargeEnabled" type="b" access="read"/>
    <!-- The discharge was forbidden by PauseDischarge, and a client such as bmsd-nut is to permit
         it when the mains is back. Any SetDischarge clears this. -->
    <property name="DischargePaused" type="b" access="read"/>
    <!-- True when closed, as read back from the chip. -->
    <property name="ChargeSwitch" type="b" access="read"/>
    <property name="DischargeSwitch" type="b" access="read"/>
    <!-- unknown, open, waiting, precharging, closing, closed, sparing_diode, held_open, opening or
         welded. -->
    <property name="ChargeSwitchState" type="s" access="read"/>
    <property name="DischargeSwitchState" type="s" access="read"/>
    <!-- Why the switch is not plainly closed, for a person. Empty if it is. -->
    <property name="ChargeSwitchReason" type="s" access="read"/>
    <property name="DischargeSwitchReason" type="s" access="read"/>
    <!-- The protections that have tripped, by the names of their sections in bmsd.conf(5). -->
    <property name="Faults" type="as" access="read"/>
    <!-- Those of Faults that wait for ClearFaults. -->
    <property name="LatchedFaults" type="as" access="read"/>
    <property name="Warnings" type="as" access="read"/>
    <!-- For each name in Faults and Warnings, its kind: overvoltage, undervoltage, dead_cell,
         imbalance, overcurrent, short_circuit, overtemperature, undertemperature, switch, start,
         measurement, communication or notice. -->
    <property name="FaultClasses" type="a{ss}" access="read"/>
    <!-- For the same names, what each stops as a fault: charge, discharge, both or none. -->
    <property name="FaultBlocks" type="a{ss}" access="read"/>
    <!-- The cells that are being bled. -->
    <property name="Balancing" type="au" access="read"/>

    <!-- Across the stack of cells. -->
    <property name="Voltage" type="d" access="read"/>
    <!-- At the pack's terminals, beyond the switches. -->
    <property name="TerminalVoltage" type="d" access="read"/>
    <property name="Current" type="d" access="read"/>
    <property name="Power" type="d" access="read"/>
    <property name="CellVoltages" type="ad" access="read"/>
    <!-- One for each fitted cell sensor. -->
    <property name="Temperatures" type="ad" access="read"/>
    <!-- One for each fitted board sensor. -->
    <property name="BoardTemperatures" type="ad" access="read"/>

    <!-- What a charger and a load should keep to. None is negative. -->
    <property name="ChargeCurrentLimit" type="d" access="read"/>
    <property name="DischargeCurrentLimit" type="d" access="read"/>
    <property name="ChargeVoltageLimit" type="d" access="read"/>
    <property name="DischargeVoltageLimit" type="d" access="read"/>
    <!-- Charging has ended. -->
    <property name="Full" type="b" access="read"/>
    <!-- bulk, absorption or float. -->
    <property name="ChargeStage" type="s" access="read"/>
    <!-- Nearly empty: charge now, from the grid if need be. -->
    <property name="ChargeRequested" type="b" access="read"/>
    <!-- The pack has not been full for too long. -->
    <property name="FullChargeRequested" type="b" access="read"/>
    <!-- The heater is turned on. -->
    <property name="Heating" type="b" access="read"/>

    <!-- Estimates, each NaN while it is unknown. -->
    <property name="StateOfCharge" type="d" access="read"/>
    <!-- gauge or builtin. -->
    <property name="StateOfChargeSource" type="s" access="read"/>
    <!-- In percentage points. -->
    <property name="StateOfChargeUncertainty" type="d" access="read"/>
    <!-- Capacity, as a percentage of the rated one. -->
    <property name="StateOfHealth" type="d" access="read"/>
    <property name="CellStatesOfCharge" type="ad" access="read"/>
    <property name="CellStatesOfHealth" type="ad" access="read"/>
    <!-- In ohms. -->
    <property name="CellResistances" type="ad" access="read"/>
    <!-- In Ah and Wh. -->
    <property name="RemainingCharge" type="d" access="read"/>
    <property name="RemainingEnergy" type="d" access="read"/>
    <!-- In seconds. -->
    <property name="TimeToEmpty" type="d" access="read"/>
    <property name="TimeToFull" type="d" access="read"/>
    <!-- How long the pack would carry the load of an outage, on the mains too. -->
    <property name="Runtime" type="d" access="read"/>
    <property name="AvailableChargePower" type="d" access="read"/>
    <property name="AvailableDischargePower" type="d" access="read"/>
    <!-- Over the pack's life: equivalent full cycles, Ah and Wh. -->
    <property name="Cycles" type="d" access="read"/>
    <property name="ChargeIn" type="d" access="read"/>
    <property name="ChargeOut" type="d" access="read"/>
    <property name="EnergyIn" type="d" access="read"/>
    <property name="EnergyOut" type="d" access="read"/>
  </interface>

  <!-- The charger, on the pack's object. Root and group bmsd may call its methods. Busy may mean
       that another call waits for one of the pack's chips. -->
  <interface name="io.bmsd1.Charger">
    <!-- Makes the input port an output, fed by the pack, or ends that. The voltage and the current
         limit round down, and are ignored for off. Busy: an adapter drives the port. NotAllowed:
         the pack may not discharge. -->
    <method name="SetSource">
      <arg name="enabled" type="b" direction="in"/>
      <arg name="voltage" type="d" direction="in"/>
      <arg name="current" type="d" direction="in"/>
    </method>
    <!-- Each register's address, name and value, and its fields with their values. -->
    <method name="ReadRegisters">
      <arg name="registers" type="a(qsqa(sq))" direction="out"/>
    </method>

    <!-- As in the pack file. -->
    <property name="Chip" type="s" access="read"/>
    <property name="Device" type="s" access="read"/>
    <!-- The last exchange worked. After two that fail, readings are NaN and words unknown. -->
    <property name="Answering" type="b" access="read"/>
    <!-- off, trickle, precharge, constant_current, constant_voltage, done or unknown. -->
    <property name="Phase" type="s" access="read"/>
    <!-- idle, buck, buck_boost, boost or unknown. -->
    <property name="Converter" type="s" access="read"/>
    <!-- What the chip reports now. Any of them raises the warning charger_failure. -->
    <property name="ChipFaults" type="as" access="read"/>
    <!-- As read back from the chip, before its own reductions for temperature. -->
    <property name="ChargeVoltageSetting" type="d" access="read"/>
    <property name="ChargeCurrentSetting" type="d" access="read"/>
    <!-- NaN in source mode. -->
    <property name="InputVoltage" type="d" access="read"/>
    <property name="InputCurrent" type="d" access="read"/>
    <property name="InputCurrentLimit" type="d" access="read"/>
    <!-- The input is at its current limit, or has sagged to its least voltage. -->
    <property name="InputLimited" type="b" access="read"/>
    <property name="SystemVoltage" type="d" access="read"/>
    <property name="BatteryVoltage" type="d" access="read"/>
    <!-- NaN while the pack may be feeding the system, except in source mode. -->
    <property name="BatteryCurrent" type="d" access="read"/>
    <property name="BatteryTemperature" type="d" access="read"/>
    <!-- cold, cool, normal, warm, hot or unknown. -->
    <property name="TemperatureZone" type="s" access="read"/>
    <!-- Of a thermistor on the connector or the battery switch. -->
    <property name="AuxiliaryTemperature" type="d" access="read"/>
    <property name="DieTemperature" type="d" access="read"/>
    <property name="Sourcing" type="b" access="read"/>
    <!-- command, discharge_limit, low_battery, reset or failure. Empty until it has ended. -->
    <property name="SourceEndedBy" type="s" access="read"/>
    <!-- NaN outside source mode. The current is positive. -->
    <property name="SourceVoltageSetting" type="d" access="read"/>
    <property name="SourceCurrentSetting" type="d" access="read"/>
    <property name="SourceVoltage" type="d" access="read"/>
    <property name="SourceCurrent" type="d" access="read"/>
    <!-- Counts of edges on its pins, repeated transfers, and repairs of lost settings. -->
    <property name="Interrupts" type="t" access="read"/>
    <property name="Retries" type="t" access="read"/>
    <property name="Reprogrammings" type="t" access="read"/>
  </interface>

  <!-- The analog front end, on the pack's object. Root and group bmsd may call its methods.
       SetGpio, FindCurrentOffset and ReadRegisters are served between cycles, one at a time:
       Busy means that another such call waits. -->
  <interface name="io.bmsd1.Afe">
    <!-- A stopwatch for charge, read as AccumulatedCharge. -->
    <method name="StartAccumulator"/>
    <method name="StopAccumulator"/>
    <method name="ResetAccumulator"/>
    <!-- Drives one of Gpios that the pack file makes an output. -->
    <method name="SetGpio">
      <arg name="name" type="s" direction="in"/>
      <arg name="high" type="b" direction="in"/>
    </method>
    <!-- Averages 16 cycles, and gives the value for current_offset_a. Busy while a switch is
         closed. -->
    <method name="FindCurrentOffset">
      <arg name="offset" type="d" direction="out"/>
    </method>
    <!-- Each register's address, name and value, and its fields with their values. -->
    <method name="ReadRegisters">
      <arg name="registers" type="a(qsqa(sq))" direction="out"/>
    </method>

    <!-- As in the pack file. -->
    <property name="Chip" type="s" access="read"/>
    <property name="Device" type="s" access="read"/>
    <!-- The chip's own protections are programmed, enabled and read back. -->
    <property name="Armed" type="b" access="read"/>
    <property name="DieTemperature" type="d" access="read"/>
    <!-- The pack's current at the moment of each cell's conversion. -->
    <property name="CellCurrents" type="ad" access="read"/>
    <!-- The chip's supplies, in volts. -->
    <property name="Rails" type="a{sd}" access="read"/>
    <!-- The chip's spare pins: volts, or 0 or 1 for a digital one. -->
    <property name="Gpios" type="a{sd}" access="read"/>
    <!-- What the chip has detected beyond open switches. -->
    <property name="LoadPresent" type="b" access="read"/>
    <property name="ChargerPresent" type="b" access="read"/>
    <!-- Counts since bmsd took the pack on: edges on ALERT, repeated transfers, bad checksums,
         repairs of lost settings, and coulomb counts that were overwritten unread. -->
    <property name="Interrupts" type="t" access="read"/>
    <property name="Retries" type="t" access="read"/>
    <property name="CrcErrors" type="t" access="read"/>
    <property name="Reprogrammings" type="t" access="read"/>
    <property name="LostCounts" type="t" access="read"/>
    <property name="Accumulating" type="b" access="read"/>
    <!-- In Ah. -->
    <property name="AccumulatedCharge" type="d" access="read"/>
  </interface>

  <!-- Raw writes and irreversible acts, on the pack's object. Root alone may call its methods. -->
  <interface name="io.bmsd1.Service">
    <!-- NotAllowed: supervision owns the register, or it starts an irreversible act. -->
    <method name="WriteRegister">
      <arg name="address" type="q" direction="in"/>
      <arg name="value" type="q" direction="in"/>
    </method>
    <!-- Opens both switches and shuts the chip down. A host that the pack feeds loses power. -->
    <method name="Ship"/>
    <!-- Says what one of Acts would do, and changes nothing. writes_left is -1 where the act has
         no count. -->
    <method name="Preview">
      <arg name="act" type="s" direction="in"/>
      <arg name="text" type="s" direction="out"/>
      <arg name="writes_left" type="i" direction="out"/>
    </method>
    <!-- Does one of Acts, for good. NotConfirmed: confirmation is not the pack's Name. -->
    <method name="Commit">
      <arg name="act" type="s" direction="in"/>
      <arg name="confirmation" type="s" direction="in"/>
    </method>

    <!-- The chip's irreversible acts, such as store, lock and fuse. -->
    <property name="Acts" type="as" access="read"/>
  </interface>

  <!-- On /io/bmsd1/bank, which exists while any pack is a member of the bank. Members that
       io.bmsd1.Pack has too mean the same, for all the packs together. CellVoltages and Temperatures
       hold the lowest and the highest. Faults holds only those that have stopped a direction for
       the whole bank; the other faults of its packs are in Warnings. -->
  <interface name="io.bmsd1.Bank">
    <method name="SetCharge">
      <arg name="enabled" type="b" direction="in"/>
    </method>
    <method name="SetDischarge">
      <arg name="enabled" type="b" direction="in"/>
    </method>
    <method name="PauseDischarge"/>
    <method name="SetMode">
      <arg name="mode" type="s" direction="in"/>
    </method>
    <method name="ClearFaults"/>

    <!-- The names of all its packs, and of those that are valid and connected. -->
    <property name="Packs" type="as" access="read"/>
    <property name="OnlinePacks" type="as" access="read"/>

    <property name="Name" type="s" access="read"/>
    <property name="Chemistry" type="s" access="read"/>
    <property name="CellCount" type="u" access="read"/>
    <property name="Capacity" type="d" access="read"/>
    <property name="RatedChargeCurrent" type="d" access="read"/>
    <property name="RatedDischargeCurrent" type="d" access="read"/>
    <property name="Period" type="d" access="read"/>
    <!-- True if it is for any member. -->
    <property name="FeedsHost" type="b" access="read"/>
    <!-- It is meant to carry the load, so Mains is never taken from the current. -->
    <property name="Storage" type="b" access="read"/>
    <property name="State" type="s" access="read"/>
    <property name="Valid" type="b" access="read"/>
    <property name="Mode" type="s" access="read"/>
    <property name="Mains" type="s" access="read"/>
    <property name="ChargeEnabled" type="b" access="read"/>
    <property name="DischargeEnabled" type="b" access="read"/>
    <property name="ChargeSwitch" type="b" access="read"/>
    <property name="DischargeSwitch" type="b" access="read"/>
    <property name="Faults" type="as" access="read"/>
    <property name="Warnings" type="as" access="read"/>
    <property name="FaultClasses" type="a{ss}" access="read"/>
    <property name="FaultBlocks" type="a{ss}" access="read"/>
    <property name="Voltage" type="d" access="read"/>
    <property name="Current" type="d" access="read"/>
    <property name="Power" type="d" access="read"/>
    <property name="CellVoltages" type="ad" access="read"/>
    <property name="Temperatures" type="ad" access="read"/>
    <property name="ChargeCurrentLimit" type="d" access="read"/>
    <property name="DischargeCurrentLimit" type="d" access="read"/>
    <property name="ChargeVoltageLimit" type="d" access="read"/>
    <property name="DischargeVoltageLimit" type="d" access="read"/>
    <property name="Full" type="b" access="read"/>
    <property name="ChargeStage" type="s" access="read"/>
    <property name="ChargeRequested" type="b" access="read"/>
    <property name="FullChargeRequested" type="b" access="read"/>
    <property name="Heating" type="b" access="read"/>
    <property name="StateOfCharge" type="d" access="read"/>
    <property name="StateOfHealth" type="d" access="read"/>
    <property name="RemainingCharge" type="d" access="read"/>
    <property name="RemainingEnergy" type="d" access="read"/>
    <property name="TimeToEmpty" type="d" access="read"/>
    <property name="TimeToFull" type="d" access="read"/>
    <property name="Runtime" type="d" access="read"/>
  </interface>

  <!-- The fuel gauge, on the object of a pack that has one. An a(sds) lists registers by their
       datasheet names in lower case, each with its value and unit. -->
  <interface name="io.bmsd1.Gauge">
    <!-- auto, off, or the LEDs to light, like "1,3". -->
    <method name="SetLeds">
      <arg name="pattern" type="s" direction="in"/>
    </method>
    <!-- Has the gauge start again from the cells' voltages. -->
    <method name="ResetCharge"/>
    <method name="ReadLog">
      <arg name="log" type="a(sds)" direction="out"/>
    </method>
    <method name="ExportSettings">
      <arg name="settings" type="a(sds)" direction="out"/>
    </method>
    <method name="Backup">
      <arg name="learned" type="a(sds)" direction="out"/>
    </method>

    <property name="Chip" type="s" access="read"/>
    <property name="Device" type="s" access="read"/>
    <!-- Its figures are current. Otherwise they are NaN, and Failure may say why. -->
    <property name="Valid" type="b" access="read"/>
    <property name="Failure" type="s" access="read"/>
    <!-- In Ah: its cell model's capacity, times the cells in parallel. -->
    <property name="ModelCapacity" type="d" access="read"/>
    <!-- charging, discharging, resting or unknown. -->
    <property name="Status" type="s" access="read"/>
    <property name="StateOfCharge" type="d" access="read"/>
    <!-- The percentage of capacity that mismatch and the voltage limits put out of reach. -->
    <property name="UnavailableCharge" type="d" access="read"/>
    <property name="StateOfHealth" type="d" access="read"/>
    <property name="CellStatesOfCharge" type="ad" access="read"/>
    <property name="CellStatesOfHealth" type="ad" access="read"/>
    <!-- At the currents that it has learned, whatever flows now. -->
    <property name="TimeToEmpty" type="d" access="read"/>
    <property name="TimeToFull" type="d" access="read"/>
    <property name="AvailableChargePower" type="d" access="read"/>
    <property name="AvailableDischargePower" type="d" access="read"/>
    <!-- The cell that will end a discharge or a charge, or 0 if the pack's voltage will. -->
    <property name="EmptyCell" type="u" access="read"/>
    <property name="FullCell" type="u" access="read"/>
    <!-- bmsd has a copy of what the gauge has learned. -->
    <property name="BackedUp" type="b" access="read"/>
    <!-- Since the gauge was powered. -->
    <property name="Executions" type="u" access="read"/>
    <!-- Since bmsd took the pack on: the gauge's losses of power, and trouble on its bus. -->
    <property name="Restarts" type="u" access="read"/>
    <property name="Retries" type="t" access="read"/>
    <property name="CrcErrors" type="t" access="read"/>
  </interface>

  <!-- Root alone may call these. A confirmation is the pack's Name. A text is an INI file of at
       most 32768 bytes, and origin names it in messages. A bad text changes nothing. -->
  <interface name="io.bmsd1.GaugeService">
    <!-- Writes the [settings] that the pack file does not decide. Lists those that it overrules. -->
    <method name="ImportSettings">
      <arg name="origin" type="s" direction="in"/>
      <arg name="text" type="s" direction="in"/>
      <arg name="overruled" type="a(sds)" direction="out"/>
    </method>
    <!-- Writes the settings to the gauge's non-volatile memory. -->
    <method name="Store">
      <arg name="confirmation" type="s" direction="in"/>
    </method>
    <!-- Takes all of Backup's names, under [learned]. -->
    <method name="Restore">
      <arg name="origin" type="s" direction="in"/>
      <arg name="text" type="s" direction="in"/>
      <arg name="confirmation" type="s" direction="in"/>
    </method>
    <!-- health, currents, learned, log or all. -->
    <method name="Erase">
      <arg name="what" type="s" direction="in"/>
      <arg name="confirmation" type="s" direction="in"/>
    </method>
  </interface>
</node>
