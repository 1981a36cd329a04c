"""Remake cockpit.png: the experimenter's view of `airliner`, with a stick from a file beside the ghost.

The stick is a slower and noisier pilot model's, simulated beforehand. No person flies. It takes a minute.

    python docs/images/make_cockpit.py
"""

import os
import tempfile
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from logs.offline import record_simulation
from rt_loop import load_scenario
from ui.cockpit.application import application, run_until
from ui.cockpit.experimenter import ExperimenterView
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest

OTHER_PILOT = {"pilot.delay_s": 0.4, "pilot.lqr_q": 2, "pilot.remnant_rms_deg_s": 0.25}
TAKEN_AT_S = 57.0


def main() -> None:
    scenario = load_scenario("airliner")
    with tempfile.TemporaryDirectory() as place:
        stick = record_simulation(load_scenario(scenario, OTHER_PILOT), Path(place, "stick"))
        flight = LiveFlight(FlightRequest(scenario, str(stick), out=Path(place, "flight"), windowed=True))
        try:
            application()
            view = ExperimenterView(flight)
            view.resize(1280, 720)
            view.show()
            run_until(lambda: view.is_over or flight.ticks >= TAKEN_AT_S * scenario.rate_hz)
            view.grab().save(str(Path(__file__).with_name("cockpit.png")))
        finally:
            flight.finish()


if __name__ == "__main__":
    main()
