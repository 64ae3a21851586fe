"""USB writes, SPI ioctls or serial round trips, counted by each transport's rig"""

from functools import partial

from benchmarks.measure import changing_duties, line, verdict
from tests.rigs.panels import TRANSPORTS, lit_panel


def run(folder):
    first, second = changing_duties(2, 8)
    for transport in TRANSPORTS:
        with lit_panel(folder, transport, 8) as panel:
            panel.board.zones.set([first] * 8)
            frame = panel.cost_of(partial(panel.board.zones.set, [second] * 8))
            changed, unchanged = (panel.cost_of(partial(panel.board["row1"].set_duties, first)) for _ in "12")
        met = verdict((changed, unchanged) == (1, 0), "1, 0")
        line(f"{transport}: set_duties changed, unchanged", f"{changed}, {unchanged}", met)
        line(f"{transport}: 64 changed zones", str(frame))
