"""The BD9202EFS as its datasheet (June 2008) describes it. docs/models/bd9202.md lists the assumptions."""

import math

from rohmled.errors import BoardError
from rohmled.sim.bd9202_boost import BoostOutput, Load
from rohmled.sim.bd9202_filter import OnTimeFilter
from rohmled.sim.bd9202_registers import OUTPUTS, PWM_PERIOD_CLOCKS, RegisterFile
from rohmled.sim.bd9202_serial import SerialInterface
from rohmled.sim.clock import VirtualClock
from rohmled.sim.model import Footprint, Model
from rohmled.sim.timing import Countdown
from rohmled.sim.wires import LogicWire

_VREF_V = 1.6
_VSET_MIN_V = 0.9
_VSET_MAX_V = 2.4
_VSET_CLAMP_V = 2.0
_ISET_SERIES_OHM = 20e3
_ISET_GAIN = 7980
_CURRENT_OFFSET_A = 8e-3
_MAX_CURRENT_A = 0.150
_OSCILLATOR_HZ_OHM = 3.04e10
_FILTER_THRESHOLD_V = 2.0
_FILTER_CURRENT_A = 1e-6

_REFERENCE_BOARD = {
    "r_brt": 51e3,
    "c_cp1": 27e-12,
    "c_cp2": 27e-12,
    "r_ovp_top": 560e3,
    "r_ovp_bottom": 20e3,
    "c_out": 4.7e-6,  # without that board's 220 uF bulk capacitor, which takes 19 s to drain
    "v_in": 24.0,
    "leds_per_string": 12,
    "led_vf": 3.2,  # assumed: the datasheet names no LED
}

# Assumed, since the datasheet gives neither.
_START_UP_S = 1e-3
_LEDS_LOST_IN_A_SHORT = 2

_TOLERANCE_V = 1e-9
_RESETTING_FAULTS = frozenset({("uvlo", None), ("vreg_uvlo", None), ("tsd", None)})
_DARK = [0.0] * OUTPUTS


def _filter_time(farads: float) -> float:
    return farads * _FILTER_THRESHOLD_V / _FILTER_CURRENT_A


class BD9202Model(Model):
    """`registers` holds the used bits of each register, indexed by address."""

    OUTPUTS = OUTPUTS
    FAULTS = ("ovp", "ocp", "uvlo", "vreg_uvlo", "tsd", "cpudo_high", "cpudo_low")
    STRING_FAULTS = ("led_open", "led_short", "stuck_bit")
    RULES = (
        "forbidden_address",
        "frame_length",
        "spi_clock",
        "spi_mode",
        "over_current",
        "vset_range",
        "tied_without_paradrv",
        "unconnected_output",
    )

    def __init__(self, clock: VirtualClock, footprint: Footprint) -> None:
        super().__init__(clock, footprint)
        if footprint.serial is None:
            raise BoardError("a simulated BD9202 needs a serial port")
        self._parts = parts = {**_REFERENCE_BOARD, **footprint.parts}
        self._register_file = RegisterFile()
        self.registers = self._register_file.values

        self._en = self._input("en")
        self._vset = self._analog_input("vset")
        self._fail1 = self._fail_pin("fail1")
        self._fail2 = self._fail_pin("fail2")
        select = footprint.logic.get("cs") or LogicWire(tied=True)  # `_input` would evaluate at each edge
        self._serial = SerialInterface(
            clock, footprint.serial, select, self._register_file, self._refresh, self._violate
        )
        self._boost = BoostOutput(clock, parts, self._refresh)

        # A filter that has expired is the latch, until the logic is reset.
        pwm_period = PWM_PERIOD_CLOCKS * parts["r_brt"] / _OSCILLATOR_HZ_OHM
        self._ovp = Countdown(clock, _filter_time(parts["c_cp1"]), self._refresh)
        self._ocp = Countdown(clock, _filter_time(parts["c_cp1"]), self._refresh)
        self._led_fault = OnTimeFilter(clock, _filter_time(parts["c_cp2"]), pwm_period, self._refresh)

        self._started_at = -math.inf if self._en.high else None  # None while EN is low
        self._stuck_outputs: list[int] = []
        self._duties = _DARK
        self._amperes = 0.0
        self._healthy_voltages = self._work_out_forward_voltages()
        self._forward_voltages = self._healthy_voltages
        self._refresh()

    def inject(self, fault: str, string: int | None = None) -> None:
        super().inject(fault, 1 if fault == "stuck_bit" and string is None else string)

    def _output_currents(self) -> list[float]:
        conducting_v = self._boost.max_forward_voltage
        return [
            self._amperes * duty if volts <= conducting_v else 0.0
            for duty, volts in zip(self._duties, self._forward_voltages, strict=True)
        ]

    def _evaluate(self) -> None:
        if self._faults or self._stuck_outputs:
            self._stuck_outputs = [out[0] for n, out in self._strings.items() if self._has("stuck_bit", n)]
            self._register_file.stick_lowest_duty_bits(self._stuck_outputs)
        running = self._evaluate_logic()
        if not running:
            self._ovp.reset()
            self._ocp.reset()
            self._led_fault.reset()
        stopped = not running or self._ovp.expired or self._led_fault.expired
        self._duties = _DARK if stopped else self._register_file.duties()
        lit = any(self._duties)

        vset = self._vset.value if self._vset else _VREF_V
        iset_a = min(vset, _VSET_CLAMP_V) / (self._parts["r_set"] + _ISET_SERIES_OHM)
        self._amperes = max(0.0, iset_a * _ISET_GAIN - _CURRENT_OFFSET_A)
        self._evaluate_boost()
        if running:
            self._run_filters(lit)
        self._check_rules(vset, lit)
        # Each pin pulls in its own name, since a board may wire the two together.
        self._fail1.pull((self, "fail1"), self._ovp.expired or self._ocp.expired)
        self._fail2.pull((self, "fail2"), self._led_fault.expired)

    def _evaluate_logic(self) -> bool:
        """Follow EN and the resets. Returns whether the logic runs."""
        if not self._en.high:
            self._started_at = None
        elif self._started_at is None:
            self._started_at = self._clock.now() + _START_UP_S
        stuck_low = self._has("cpudo_low")
        self._serial.stick_output(not stuck_low if stuck_low or self._has("cpudo_high") else None)

        shut_down = not self._faults.isdisjoint(_RESETTING_FAULTS)
        if shut_down:
            self._register_file.reset()
        if shut_down or self._started_at is None:
            self._serial.halt()
            return False
        self._serial.wake(self._started_at)
        return not self._register_file.held_in_reset

    def _evaluate_boost(self) -> None:
        self._forward_voltages = self._work_out_forward_voltages() if self._faults else self._healthy_voltages
        outputs = zip(self._forward_voltages, self._duties, strict=True)
        self._boost.supply([Load(volts, duty) for volts, duty in outputs if duty], self._amperes)

    def _work_out_forward_voltages(self) -> list[float]:
        """Of the string on each output; infinite where none conducts."""
        voltages = [math.inf] * OUTPUTS
        for string, outputs in self._strings.items():
            if self._has("led_open", string):
                continue
            lost = _LEDS_LOST_IN_A_SHORT if self._has("led_short", string) else 0
            for output in outputs:
                voltages[output - 1] = max(0, self._parts["leds_per_string"] - lost) * self._parts["led_vf"]
        return voltages

    def _run_filters(self, lit: bool) -> None:
        if not self._ovp.expired:
            self._ovp.run_while(self._has("ovp") or self._boost.input_trips_ovp)
        if not self._ocp.expired:
            self._ocp.run_while(lit and self._has("ocp"))
        self._led_fault.run(self._boost.suspect_duty)

    def _check_rules(self, vset: float, lit: bool) -> None:
        self._limit_current(self._amperes if lit else 0.0, _MAX_CURRENT_A)

        # With EN tied high, the host has no way to set VSET first.
        vset_matters = lit if self._en.tied else self._en.high
        bad_vset = vset_matters and not _VSET_MIN_V - _TOLERANCE_V <= vset <= _VSET_MAX_V + _TOLERANCE_V
        detail = f"VSET at {vset:.3f} V, outside {_VSET_MIN_V}-{_VSET_MAX_V} V" if bad_vset else ""
        self._forbid("vset_range", bad_vset, detail)

        tied = self._footprint.outputs_per_string
        unpaired = lit and tied > 1 and not self._register_file.paired
        self._forbid("tied_without_paradrv", unpaired, "tied outputs are lit while PARADRV is 0")

        connected = len(self._strings) * tied
        stray = [f"LED{out + 1}" for out in range(connected, OUTPUTS) if self._duties[out]]
        self._forbid("unconnected_output", bool(stray), f"lit with no string connected: {', '.join(stray)}")
