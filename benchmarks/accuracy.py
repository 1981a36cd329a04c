"""The largest difference in pitch from each reference case, at several loop rates."""

from pathlib import Path

import numpy as np

from rt_loop import load_scenario, simulate

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
RATES_HZ = (200, 1000, 10_000)


def worst_deg(case: str, rate_hz: int) -> float:
    scenario, stick = load_scenario(REFERENCE / f"{case}.toml", {"rate_hz": rate_hz}), None
    if "stick" in case:
        times_s, commands = np.loadtxt(REFERENCE / f"{case}-input.csv", delimiter=",", skiprows=1).T
        stick = commands[np.searchsorted(np.round(times_s * rate_hz), np.arange(scenario.ticks), "right") - 1]
    expected = np.genfromtxt(REFERENCE / f"{case}.csv", delimiter=",", names=True)["pitch_deg"]
    return np.abs(simulate(scenario, stick=stick)["pitch_deg"][:: rate_hz // 10] - expected).max()


if __name__ == "__main__":
    print("| case |", " | ".join(f"{rate_hz:,} Hz" for rate_hz in RATES_HZ), "|")
    print("| --- " * (1 + len(RATES_HZ)) + "|")
    for path in sorted(REFERENCE.glob("*.toml")):
        print(f"| {path.stem} |", " | ".join(f"{worst_deg(path.stem, rate):.4f}" for rate in RATES_HZ), "|")
